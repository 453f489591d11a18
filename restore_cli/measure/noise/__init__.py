"""The kinds of noise: how each is measured, drawn, and turned into what a solver can take."""
