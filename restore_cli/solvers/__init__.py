"""The algorithms, one to a file, on one shared loop."""
