"""Cuts an input that is too large for memory into tiles, and plans once for all of them."""
