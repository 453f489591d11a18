"""Every comparison of one explanation or result with another, and the warnings that follow."""
