"""The formats of microscope makers, which are read but not written."""
