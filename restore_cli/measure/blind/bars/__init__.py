"""Barcodes: two tones that vary along one direction only."""
