"""Seeded pairings of a scene and a fault, with their truth. Detection is fitted and surveyed on these."""
