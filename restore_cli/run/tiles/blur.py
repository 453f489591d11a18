"""The blur of an image that is read in parts, estimated once from all of a plane's brightness."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.blind.detection.estimate import estimate_blur
from restore_cli.effects.flaws.windows import Read, observed
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.psf.resampling import normalised, resampled
from restore_cli.effects.unmeasured.marks import Marks
from restore_cli.evidence import recording, weigh
from restore_cli.model.blur import NoBlur
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.psf import radius_of, trimmed
from restore_cli.options import Request
from restore_cli.run.inputs.blurs import boundary_for

_BYTES = 96  # that an estimate takes for each pixel
_LEAST_SIDE = 512  # of a square that is always worth its memory, since less shows too few edges
_STRIP = 1 << 19  # samples that are read at a time
_LONG = 1 / 48  # of a part's side: a blur of less deviation is measured better there, at full size


def _brightness(read: Read, shape: tuple[int, ...], window: tuple[slice, ...], factor: int) -> np.ndarray:
    """The mean of the channels in `window`, over boxes of `factor` a side. NaN if none of a box is known."""
    rows, columns = (range(length)[part] for length, part in zip(shape[2:], window[2:], strict=True))
    plane = np.empty((len(rows) // factor, len(columns) // factor), np.float32)
    across = slice(columns.start, columns.start + plane.shape[1] * factor)
    step = max(1, _STRIP // (shape[0] * len(columns) * factor))
    for top in range(0, len(plane), step):
        strip = plane[top : top + step]
        down = slice(rows.start + top * factor, rows.start + (top + len(strip)) * factor)
        boxes = read(np.s_[:, :, down, across]).reshape(-1, len(strip), factor, plane.shape[1], factor)
        with np.errstate(invalid="ignore"):
            strip[...] = np.nansum(boxes, (0, 2, 4)) / np.isfinite(boxes).sum((0, 2, 4))
    return plane[None, None]


def _estimated(plane: np.ndarray, request: Request, factor: int) -> FoundBlur:
    observation = replace(observed(plane), blur=NoBlur(boundary=boundary_for(request)))
    if not observation.known.size:
        return FoundBlur(observation.blur)
    marks = Marks.of(observation, request.blank, request.saturation, request.is_automatic)
    most = request.psf_size and max(request.psf_size // factor, 3)
    stated = request if factor == 1 else replace(request, star_width=math.inf)  # stars need the full size
    return estimate_blur(marks.found.applied(observation), most, False, stated=stated)


def _enlarged(found: FoundBlur, factor: int) -> FoundBlur:
    blur = found.blur
    if factor == 1 or blur.is_pointwise:
        return found
    centre, steps = [size // 2 for size in blur.psf.shape], (1 / factor,) * 3
    psfs = [trimmed(normalised(resampled(psf, centre, steps))) for psf in blur.psfs]
    return replace(found, blur=blur.with_psfs(psfs)).told(f"enlarged it {factor} times")


def blur_of_plane(read: Read, shape: tuple[int, ...], request: Request, room: int) -> FoundBlur:
    """Estimate a plane's blur, reduced to fit in `room`. A short blur is then sought again in a part."""
    side = max(math.isqrt(room // _BYTES), _LEAST_SIDE)
    factor = min(math.ceil(math.sqrt(math.prod(shape[2:])) / side), *shape[2:])
    found = _estimated(_brightness(read, shape, np.s_[:, :, :, :], factor), request, factor)
    found, side = _enlarged(found, factor), min(side, 2 * _LEAST_SIDE)
    if factor > 1 and found.blur.is_uniform and radius_of(found.blur.psf) < _LONG * side:
        [window] = typical_windows(lambda part: observed(read(part)).image, shape[1:], (1, side, side), 1)
        with recording() as log:
            finer = _estimated(_brightness(read, shape, window, 1), request, 1)
        if not finer.blur.is_pointwise:
            found = replace(finer, blur=finer.blur.averaged())
            for one in log:
                weigh(one.effect, one.accepted, one.reason, one.flag)
    return replace(found, blur=found.blur.over(shape[2:]), is_estimated=True)
