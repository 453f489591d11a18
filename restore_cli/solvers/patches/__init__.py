"""The solvers of the nonlocal prior, and their schedules."""
