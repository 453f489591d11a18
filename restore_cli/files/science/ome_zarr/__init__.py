"""OME-Zarr and bare Zarr arrays, through zarr."""

from restore_cli.files.science.ome_zarr.reading import read
from restore_cli.files.science.ome_zarr.writing import check, write

__all__ = ["check", "read", "write"]
