"""rawpy, loaded so that LibRaw keeps to one thread.

Its OpenMP threads would ignore --threads, and a worker that is forked after they have started would hang.
"""

import os
from typing import Any

import numpy as np

_before = os.environ.get("OMP_NUM_THREADS")
os.environ["OMP_NUM_THREADS"] = "1"
try:
    import rawpy as rawpy
finally:
    del os.environ["OMP_NUM_THREADS"]
    os.environ.update({} if _before is None else {"OMP_NUM_THREADS": _before})


def colours_at(raw: Any, side: int) -> np.ndarray:
    """LibRaw's number for the colour of each site in a square, from the first visible one on."""
    top, left, sites = raw.sizes.top_margin, raw.sizes.left_margin, range(side)
    return np.array([[raw.raw_color(top + row, left + column) for column in sites] for row in sites])


def pattern_of(raw: Any, cell: np.ndarray) -> str:
    return "".join(chr(raw.color_desc[site]) for site in cell.flat)


def linear(raw: Any, space: Any, **settings: Any) -> np.ndarray:
    """Develop it in counts above black, with no curve and not turned."""
    plain = {"no_auto_bright": True, "no_auto_scale": True, "adjust_maximum_thr": 0.0, "user_flip": 0}
    return np.asarray(raw.postprocess(output_color=space, gamma=(1, 1), output_bps=16, **plain, **settings))
