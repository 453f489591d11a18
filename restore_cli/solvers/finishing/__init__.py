"""Passes that follow the minimisation, and lower the error."""
