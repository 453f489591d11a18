"""Compiles, caches, loads and calls the kernels."""
