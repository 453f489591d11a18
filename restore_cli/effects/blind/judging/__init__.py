"""Tells a sharper picture from one that rings, with a trained network."""
