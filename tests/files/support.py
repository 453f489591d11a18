"""What the tests of formats share."""

from pathlib import Path

import numpy as np

from tests.support import blocks, noisy

COPY = (
    "denoise --potential tv --alpha 1e12 --precision float64 -q"  # a regulariser too weak to change a sample
)


def smooth(level):
    """Halves the noise of `scene` or better, if its `top` is `level` in intensities."""
    return f"denoise --potential tv --model iso --alpha {30 / level} -q"


def scene(shape=(24, 28), top=1.0, dtype="f4", seed=0):
    """A noisy image that reaches about `top`, and the clean one."""
    clean = blocks(shape) * top
    samples = noisy(clean, 0.04 * top, seed)
    return (samples if np.dtype(dtype).kind == "f" else np.rint(samples)).astype(dtype), clean


def is_cleaner(restored, observed, clean):
    return np.std(restored - clean) < 0.6 * np.std(observed - clean)


def listing(folder="."):
    """Hidden files too, so that anything left half-written shows."""
    return sorted(path.name for path in Path(folder).iterdir())
