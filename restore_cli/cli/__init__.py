"""The commands. Numerical libraries are imported inside them, so that --help needs none."""
