"""Runs on files: one, many, in tiles or over a grid, and the executors that spread them."""
