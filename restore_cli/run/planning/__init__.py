"""Decides how an input is restored. No other package does."""
