"""Measurements of speed, memory and quality. Run a module with `python -m benchmarks.NAME`."""
