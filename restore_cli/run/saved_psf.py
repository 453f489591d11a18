"""The PSFs that a run used, as a picture that `--psf` takes back."""

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.model.layout import Layout
from restore_cli.model.psf import stacked
from restore_cli.model.varying_blur import regridded
from restore_cli.run.inputs.psf_grids import implied_grid, mosaic_of
from restore_cli.run.result import Summary

_GRID_AXES = {"tiff": "IJYX", "npy": "IJYX", "fits": "TZYX"}  # by format; FITS keeps no names of axes


def _peaked(psfs: list[np.ndarray]) -> np.ndarray:
    """With odd sides. Each peak is 1, so that an integer format keeps it."""
    stack = stacked([psf / psf.max() for psf in psfs]).astype(np.float32)
    return np.pad(stack, [(0, 0), *((0, 1 - size % 2) for size in stack.shape[1:])])


def _distinct(layers: np.ndarray) -> np.ndarray:
    return layers[:1] if (layers == layers[0]).all() else layers


def _uniform(summary: Summary, input_axes: str) -> tuple[np.ndarray, str]:
    stack = _distinct(
        _peaked([summary.unused_psfs.get(layer, psf) for layer, psf in enumerate(summary.psfs)])
    )
    kept = {"L": len(stack) > 1, "Z": "Z" in input_axes, "Y": "Y" in input_axes, "X": True}
    samples = stack[tuple(slice(None) if is_kept else 0 for is_kept in kept.values())]
    return samples, "".join(axis for axis, is_kept in kept.items() if is_kept)


def _grids(summary: Summary) -> np.ndarray:
    """(layer, rows, columns, Y, X), on the finest grid of any layer."""
    pairs = zip(summary.psfs, summary.psf_grids, strict=True)
    grids = [psf[None] if grid is None else grid for psf, grid in pairs]
    rows, columns = np.max([grid.shape[:2] for grid in grids], axis=0).tolist()
    cells = _peaked([cell[None] for grid in grids for row in regridded(grid, rows, columns) for cell in row])
    return _distinct(cells.reshape(len(grids), rows, columns, *cells.shape[2:]))


def psf_picture(summary: Summary, like: Picture, format: str) -> tuple[Picture, str]:
    """With the voxel size of the input, `like`; and the option that it needs to be read back, if any."""
    input_axes, option = summary.config["axes"] or like.axes, ""
    if all(grid is None for grid in summary.psf_grids):
        samples, axes = _uniform(summary, input_axes or "")
    else:
        first, *others = grids = _grids(summary)
        is_plain = implied_grid(first.shape, "", Layout.of(like.samples.shape, input_axes))
        if others:
            samples, axes = np.array([mosaic_of(grid) for grid in grids]), "LYX"
        else:
            samples, axes = (first, _GRID_AXES[format]) if format in _GRID_AXES else (mosaic_of(first), "YX")
        option = "" if is_plain and samples is first else "--psf-grid {}x{}".format(*first.shape)
    return Picture(samples, axes, "tiff", spacing=like.spacing, micrometres=like.micrometres), option
