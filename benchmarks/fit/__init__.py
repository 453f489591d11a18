"""Fits the judge's weights on simulated cases."""
