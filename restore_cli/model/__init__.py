"""Potentials, operators and data terms; a Problem and its energy."""
