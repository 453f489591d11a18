"""The forms that a grid of PSFs takes in a file: four axes, a flat stack, or a mosaic of cells."""

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.layout import Layout

Grid = tuple[int, int]  # rows and columns


def mosaic_of(kernels: np.ndarray) -> np.ndarray:
    """(rows, columns, Y, X) side by side."""
    rows, columns, height, width = kernels.shape
    return kernels.swapaxes(1, 2).reshape(rows * height, columns * width)


def cells_of(mosaic: np.ndarray, grid: Grid, name: str) -> np.ndarray:
    """The inverse of `mosaic_of`."""
    (rows, columns), (height, width) = grid, mosaic.shape
    if height % rows or width % columns:
        raise InputError(
            f"{name} is {height} pixels high and {width} wide, which makes no {rows}x{columns} equal cells: "
            "crop it, or correct --psf-grid ROWSxCOLUMNS"
        )
    return mosaic.reshape(rows, height // rows, columns, width // columns).swapaxes(1, 2)


def implied_grid(shape: tuple[int, ...], axes: str, layout: Layout) -> Grid | None:
    """That of a PSF with four axes, unless they could be depth or channels for an input of `layout`."""
    if len(shape) != 4 or layout.dimensions != 2 or "Z" in axes or not (axes or "YX").endswith("YX"):
        return None
    rows, columns, height, width = shape
    has_channels, may_be_volume = "C" in axes or "L" in axes, "I" in layout.axes
    if min(height, width) == 1 or (rows > height and columns > width):  # or else it has the grid's axes last
        return None
    if min(rows, columns) > 1:
        return None if has_channels and may_be_volume else (rows, columns)
    is_taken = has_channels or may_be_volume or rows * columns in (1, layout.length("C"), layout.length("L"))
    return None if is_taken else (rows, columns)


def as_mosaic(samples: np.ndarray, axes: str, grid: Grid, name: str) -> tuple[np.ndarray, str]:
    """Any form of that grid as a mosaic, which may have channels, and its axes."""
    rows, columns = grid
    counts = [count for count in samples.shape[:-2] if count > 1]
    is_stack = counts in ([rows * columns], [count for count in grid if count > 1])
    if samples.ndim > 2 and is_stack and (axes or "YX").endswith("YX"):
        return mosaic_of(samples.reshape(rows, columns, *samples.shape[-2:])), "YX"
    if samples.ndim < 2 or len(counts) > 1:
        raise no_such_grid(samples.shape, grid, name)
    return samples, axes


def no_such_grid(shape: tuple[int, ...], grid: Grid, name: str) -> InputError:
    return InputError(
        f"{name} has shape {shape}, and --psf-grid is {grid[0]}x{grid[1]}: "
        f"give a stack of {grid[0] * grid[1]} PSFs, or one picture with them side by side"
    )
