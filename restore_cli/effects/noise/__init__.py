"""Noise: how it is measured, drawn, and turned into what a solver can take."""
