"""Seeded pairings of a scene and a fault, with their truth. The judge is fitted and surveyed on these."""
