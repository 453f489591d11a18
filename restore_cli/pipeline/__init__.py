"""From an array and options to a result: layout, checks, simulation, the run, and its scores."""
