"""netCDF. Version 4 is HDF5, and is read and rewritten as such."""
