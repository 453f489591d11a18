"""The algorithms for priors on differences, one to a file."""
