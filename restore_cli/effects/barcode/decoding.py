"""Asks a decoder what a field of bars says."""

import numpy as np

# A symbology whose check character is optional, as Code 39's is, confirms nothing.
_CHECKED = ("EAN13", "EAN8", "UPCA", "UPCE", "Code128", "Code93", "DataBar", "DataBarExpanded")


def checked_texts(grey: np.ndarray) -> set[str]:
    """Of the codes whose check digit holds. `grey` runs from 0 to 1."""
    import zxingcpp

    formats = zxingcpp.barcode_formats_from_str(",".join(_CHECKED))
    samples = np.rint(255 * grey.clip(0, 1)).astype(np.uint8)
    return {code.text for code in zxingcpp.read_barcodes(samples, formats=formats)} if samples.size else set()
