"""MATLAB's files. From version 7.3 they are HDF5, and are read and rewritten as such."""
