"""Whether an image can be restored whole."""

import math

from restore_cli.files.export import Export
from restore_cli.files.raster import Raster
from restore_cli.model.units import intensity_type
from restore_cli.options import STARTS
from restore_cli.run.inputs import checks
from restore_cli.run.inputs.checks import is_open_to_series
from restore_cli.run.inputs.psf_files import given_psf
from restore_cli.run.inputs.subjects import Subject
from restore_cli.series.axes import Series
from restore_cli.series.pieces import BYTES_A_SAMPLE, HELD_BYTES_A_SAMPLE, MOST_PIECE_BYTES

_PROGRAM_BYTES = 300 << 20  # Python, the libraries and, in a first run, the compiler
_ROOMS, _LEAST_ROOM = 6, 32 << 20  # a whole array may take a sixth, which leaves enough to work in
_LONG_STACK = 32 << 20


def room_for_arrays(memory: int) -> int:
    """For whole arrays: a decoded input, or an output that cannot be written piecewise."""
    return max(memory // _ROOMS, _LEAST_ROOM)


def working_room(memory: int) -> int:
    return max(memory - _PROGRAM_BYTES, memory // 2)


def is_long_stack(subject: Subject, export: Export | None) -> bool:
    """Whether frames can go from disk to disk one at a time, and are enough for that to be worth it."""
    samples, request = subject.picture.samples, subject.request
    is_plain = (
        not (request.simulate or request.frames)
        and request.reference is None
        and request.init in (None, *STARTS)
    )
    return (
        isinstance(samples, Raster)
        and is_plain
        and samples.nbytes > _LONG_STACK
        and subject.layout.plane_count > 4
        and export is not None
        and export.can_reserve
    )


def fits(subject: Subject, memory: int) -> bool:
    """Whether the whole input and output can be held while one image is solved."""
    layout, picture, request = subject.layout, subject.picture, subject.request
    plane = math.prod(layout.plane_shape)
    is_scored = request.simulate or request.reference is not None
    held = (
        picture.samples.dtype.itemsize
        + (6 if is_scored else 3) * intensity_type(picture.samples.dtype).itemsize
    )
    has_grid = request.psf is not None and given_psf(request, layout).grid is not None
    needed = plane * checks.working_bytes(request, has_grid) + math.prod(layout.shape) * held
    if is_open_to_series(request) and (series := Series.all_in(layout)[0]).can_share:
        run = series.planes_in_run * math.prod(layout.plane_shape[1:])
        needed += run * HELD_BYTES_A_SAMPLE + min(run * BYTES_A_SAMPLE, MOST_PIECE_BYTES)
    return needed <= working_room(memory) and plane <= checks.MAX_PLANE_SAMPLES
