"""HDF5 and NeXus, through h5py."""

from restore_cli.files.science.hdf5.reading import read
from restore_cli.files.science.hdf5.writing import write

__all__ = ["read", "write"]
