"""The PSF that a user gives as a file or an array: its channels, its voxel size, and its preparation."""

import re
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from restore_cli.effects.psf.preparation import Prepared, prepare
from restore_cli.errors import InputError
from restore_cli.files.pictures import read_picture
from restore_cli.model.layout import Layout
from restore_cli.model.psf import as_volume, checked_psf, stacked, trimmed, with_unit_sum
from restore_cli.options import Request
from restore_cli.run.inputs.companions import as_array, describe
from restore_cli.run.inputs.psf_grids import Grid, as_mosaic, cells_of, implied_grid, no_such_grid

_MOST_UNNAMED_CHANNELS = 4  # an axis of no stated meaning that is longer than this is depth
_FIGURES = re.compile(r" \d+ of \d+| (of|by|to) [-+]?\d.*")  # in the words for a step, which differ by cell


class GivenPsf(NamedTuple):
    samples: np.ndarray
    axes: str  # empty if they are not known
    micrometres: dict[str, float]
    grid: Grid | None = None  # if `samples` are a mosaic of PSFs

    def channels(self, layout: Layout) -> list[np.ndarray]:
        samples, axis = self.samples.astype(np.float64), max(map(self.axes.find, "CL"))
        if axis < 0 and "Z" not in self.axes and samples.squeeze().ndim == layout.dimensions + 1:
            # One axis more than the input has in space: where the input has its channels, or else first.
            samples, place = samples.squeeze(), max(map(layout.axes.find, "CL"))
            is_last = place == len(layout.axes) - 1 and samples.shape[-1] == layout.shape[place]
            axis = -1 if place < 0 else samples.ndim - 1 if is_last else 0
            axis = axis if samples.shape[axis] == layout.shape[place] else -1
        return [samples] if axis < 0 else list(np.moveaxis(samples, axis, 0))


@lru_cache(maxsize=1)
def _read(path: str, version: object, as_matrix: bool) -> tuple[GivenPsf, np.ndarray]:
    """And all of its planes: tifffile stores any four that it is given as colours and alpha."""
    picture = read_picture(path, as_matrix=as_matrix)
    given = GivenPsf(np.array(picture.samples), picture.axes or "", picture.micrometres or {})
    return given, picture.with_alpha() if given.axes.endswith("CYX") else given.samples


def _version(path: str) -> object:
    """What changes when the file does. Tiles and batches ask for the same PSF many times."""
    try:
        status = Path(path).stat()
    except OSError:
        return object()
    return (status.st_ino, status.st_ctime_ns, status.st_size) if Path(path).is_file() else object()


def given_psf(request: Request, layout: Layout) -> GivenPsf:
    value, name = request.psf, describe("psf", request.psf)
    if isinstance(value, str):
        given, planes = _read(value, _version(value), layout.dimensions > 1)
    else:
        given = GivenPsf(planes := as_array(value, "psf"), "", {})
    if not (grid := request.psf_grid or implied_grid(planes.shape, given.axes, layout)):
        return given
    if layout.dimensions != 2:
        kind = "signal" if layout.dimensions < 2 else "volume"
        raise InputError(
            f"{name} is a grid of PSFs, which a {kind} cannot take: give one, without --psf-grid"
        )
    mosaic, axes = as_mosaic(planes, given.axes, grid, name)
    is_as_given = mosaic is planes
    given = given._replace(grid=grid) if is_as_given else GivenPsf(mosaic, axes, given.micrometres, grid)
    if any(side > 1 for side in given.channels(layout)[0].shape[:-2]):
        raise no_such_grid(planes.shape, grid, name)
    return given


def are_alike(channels: list[np.ndarray]) -> bool:
    """Whether they differ in brightness at most, as those of a grey picture saved in colour do."""
    first = channels[0]
    return all(np.allclose(one * first.sum(), first * one.sum(), 1e-6, 0) for one in channels[1:])


def implied_axes(request: Request, layout: Layout) -> str:
    """The input's axes as its PSF shows them: a stack may be a volume, and colours may need solving apart."""
    given, axes = given_psf(request, layout), layout.axes
    channels = given.channels(layout)
    if axes.count("I") == 1 and "Z" not in axes and channels[0].squeeze().ndim == 3:
        count = layout.length("I")
        is_channels = "Z" not in given.axes and len(channels[0].squeeze()) == count <= _MOST_UNNAMED_CHANNELS
        return axes.replace("I", "L" if is_channels and "L" not in axes else "Z")
    if "L" not in axes and request.psf_channel is None and not are_alike(channels):
        for letter in "CI":
            if layout.length(letter) == len(channels):
                return axes.replace(letter, "L")
    return axes


def is_calibrated(steps: tuple[float, ...] | None) -> bool:
    """A pixel of exactly 1 is what programs write when they know nothing, and what a ratio ends in."""
    return steps is not None and steps[-1] != 1


def _zoom(request: Request, given: GivenPsf, name: str) -> list[float]:
    """The input's voxel size over the PSF's, along Z, Y and X."""
    own = dict(zip("XYZ", (request.spacing or ())[::-1], strict=False))
    if request.psf_spacing is not None:
        if not own:
            raise InputError(f"the spacing of {name} is stated, and the input's is not known: give --spacing")
        steps = dict(zip("XYZ", request.psf_spacing[::-1], strict=False))
    else:
        is_known = is_calibrated(request.spacing) and given.micrometres.get("X", 1) != 1
        steps = given.micrometres if is_known else {}
        # Likewise a plane step of 1 beside a true pixel size, unless the input has the same.
        steps = {axis: step for axis, step in steps.items() if 1 not in (step, own.get(axis))}
    return [own[axis] / steps[axis] if axis in own and axis in steps else 1.0 for axis in "ZYX"]


def channel_count(request: Request, layout: Layout) -> int:
    """How many different PSFs there are."""
    channels = given_psf(request, layout).channels(layout)
    return 1 if are_alike(channels) else len(channels)


def _prepared_grid(cells: np.ndarray, zoom: list[float] | None, name: str) -> Prepared:
    """Each cell by itself, and only scaled to sum 1 if there is no `zoom`."""
    psfs, changes = [], Counter[str]()
    for row, column in np.ndindex(cells.shape[:2]):
        psf, own = cells[row, column][None], f"row {row + 1}, column {column + 1} of {name}"
        if zoom:
            psf, steps = prepare(psf, zoom, own, keeps_offset=True)
            changes.update(_FIGURES.sub("", step) for step in steps)
        psfs.append(with_unit_sum(psf, own))
    checked_psf(stacked(psfs).mean(0), 3, name)  # each may lie off centre, but not all to one side
    stack = stacked([trimmed(psf) for psf in psfs])
    steps = [f"{change} in {count} of them" for change, count in changes.items()]
    return Prepared(stack.reshape(*cells.shape[:2], *stack.shape[2:]), steps)


def load_psf(request: Request, layout: Layout) -> Prepared:
    """The PSF (Z, Y, X) or the grid (rows, columns, Y, X) for one layer, and what was done to it."""
    given, name = given_psf(request, layout), describe("psf", request.psf)
    channels, steps = given.channels(layout), []
    if request.psf_channel is not None:
        if request.psf_channel >= len(channels):
            raise InputError(f"{name} has {len(channels)} channels: give a --psf-channel below that")
        channels = [channels[request.psf_channel]]
    elif not are_alike(channels):
        if "C" not in given.axes:
            raise InputError(
                f"{name} has {len(channels)} channels and the input has {layout.length('L')}: "
                "give one PSF for each, or pick one with --psf-channel"
            )
        steps.append(f"averaged its {len(channels)} colours, which the input lacks")
    psf = as_volume(np.mean(channels, axis=0), layout.dimensions, name)
    if given.grid and given.grid != (1, 1):
        zoom = None if request.raw_psf else _zoom(request, given, name)
        kernels, prepared = _prepared_grid(cells_of(psf[0], given.grid, name), zoom, name)
        return Prepared(kernels, ["a grid of {}x{}".format(*given.grid), *steps, *prepared])
    if not request.raw_psf:
        psf, prepared = prepare(psf, _zoom(request, given, name), name)
        steps += prepared
    return Prepared(checked_psf(psf, 3, name), steps)
