"""TIFF, with what ImageJ, OME and GeoTIFF files declare."""

from restore_cli.files.tiff.reading import read
from restore_cli.files.tiff.writing import can_reserve, losses, reserve, write

__all__ = ["can_reserve", "losses", "read", "reserve", "write"]
