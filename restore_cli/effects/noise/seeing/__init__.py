"""A trained network's reading of the noise. It judges, and draws nothing."""
