"""Chooses the prior and its weight by their estimated risk, with no clean image."""
