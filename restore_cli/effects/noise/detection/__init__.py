"""Weighs each part of a camera's noise against its absence."""
