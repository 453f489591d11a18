"""OME-Zarr and bare Zarr arrays, through zarr."""

from restore_cli.files.science.ome_zarr.reading import read
from restore_cli.files.science.ome_zarr.writing import write

__all__ = ["read", "write"]
