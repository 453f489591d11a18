"""A run as data, and its execution."""
