"""Fits the weights that judge evidence on simulated cases."""
