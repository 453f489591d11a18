"""Estimates the blur from the blurred picture alone."""
