"""The estimates of a series that its recipe blends."""
