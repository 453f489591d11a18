"""Names a picture's blur and its size, with a trained network."""
