"""Estimates of noise and risk, and the choice of what the user left out."""
