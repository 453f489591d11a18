"""DICOM, through pydicom: one file, or a folder of a series' slices."""
