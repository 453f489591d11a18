"""Point-spread functions as plain (Z, Y, X) arrays: from beads, from the optics, and checked on an image."""
