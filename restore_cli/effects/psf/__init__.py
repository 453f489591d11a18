"""A PSF that is given: its preparation, its optics, and the check that it fits the image."""
