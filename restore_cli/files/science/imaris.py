"""Imaris as an output: an HDF5 file like any other, which only an Imaris input can be the pattern for."""

from restore_cli.files.science.hdf5 import write
from restore_cli.files.science.hdf5.imaris import check

__all__ = ["check", "write"]
