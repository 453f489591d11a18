"""The PSFs that a run used, as a picture that `--psf` takes back."""

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.pipeline.result import Summary


def psf_picture(summary: Summary, like: Picture) -> Picture:
    """With the voxel size of the input, `like`. Each peak is 1, so that an integer format keeps it."""
    psfs = summary.psfs
    if all(np.array_equal(psf, psfs[0]) for psf in psfs):
        psfs = psfs[:1]
    halves = np.max([psf.shape for psf in psfs], axis=0) // 2
    stack = np.zeros((len(psfs), *(2 * halves + 1)), np.float32)
    for layer, psf in zip(stack, psfs, strict=True):
        layer[
            tuple(
                slice(half - size // 2, half - size // 2 + size)
                for half, size in zip(halves, psf.shape, strict=True)
            )
        ] = psf / psf.max()
    input_axes = summary.config["axes"] or like.axes or ""
    kept = {"L": len(psfs) > 1, "Z": "Z" in input_axes, "Y": "Y" in input_axes, "X": True}
    samples = stack[tuple(slice(None) if is_kept else 0 for is_kept in kept.values())]
    axes = "".join(axis for axis, is_kept in kept.items() if is_kept)
    return Picture(samples, axes, "tiff", spacing=like.spacing, micrometres=like.micrometres)
