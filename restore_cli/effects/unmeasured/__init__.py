"""Samples that are no measurement: fill values, blank borders and saturation."""
