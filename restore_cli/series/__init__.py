"""Frames or bands that share a scene, and are restored together."""
