"""An unknown blur, estimated from the blurred picture alone."""
