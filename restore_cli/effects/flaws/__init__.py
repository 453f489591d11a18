"""What a sensor adds to a frame, and can be subtracted again."""
