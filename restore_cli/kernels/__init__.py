"""All numba code, and the loader of its machine code."""
