"""Trains the networks that see noise, blur and ringing, on simulated recordings: make train."""
