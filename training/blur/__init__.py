"""Trains the networks that see a blur and judge its undoing."""
