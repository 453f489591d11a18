"""A sensor's colour mosaic: its detection and its noise."""
