"""Trains the network that sees the noise, on simulated recordings: make train."""
