"""Whether a colour picture's channels are separate recordings, as the dyes of a merged micrograph are.

Each then has its own noise, which one law for all would get wrong, and shares no edges with the others.
"""

import itertools
from dataclasses import replace

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.files.picture import Picture
from restore_cli.model.layout import guess_axes
from restore_cli.options import Request
from restore_cli.run.inputs.checks import is_open_to_series

_SIDE, _LEAST_SIDE, _CELL = 256, 64, 4  # pixels: of the part that is read, and of the means that show edges
_UNLIKE = 1.5  # the loudest channel's noise over the quietest one's
_TIED = 0.12  # the correlation of fine detail from which a camera has mixed the channels
_WHITE = -0.4  # the correlation of fine detail between neighbours, up to which it is not interpolated
_SHARED = 0.45  # the correlation of the edges' strengths, from which they are one scene's


def _most_alike(planes: np.ndarray) -> float:
    rows = [one.ravel() for one in planes if np.ptp(one)]
    return max(
        (abs(float(np.corrcoef(*pair)[0, 1])) for pair in itertools.combinations(rows, 2)), default=1.0
    )


def with_dyes_apart(picture: Picture, request: Request) -> Request:
    shape = picture.samples.shape
    is_open = is_open_to_series(request) and request.is_automatic and request.mosaic is None
    if not is_open or request.stated("axes", "noise", "gain", "correlation", "colour_strength", "mask"):
        return request
    if (picture.axes or guess_axes(shape)) != "YXC" or shape[2] != 3 or min(shape[:2]) < _LEAST_SIDE:
        return request
    sides = [min(length, _SIDE) // _CELL * _CELL for length in shape[:2]]
    middle = tuple(
        slice((length - side) // 2, (length + side) // 2) for length, side in zip(shape, sides, strict=False)
    )
    planes = np.moveaxis(np.asarray(picture.samples[middle], np.float64), 2, 0)
    fine = np.diff(np.diff(planes, axis=1), axis=2)
    levels = np.abs(fine).mean((1, 2))
    if not (
        np.isfinite(levels).all()
        and levels.max() > _UNLIKE * levels.min()
        and np.mean(fine[levels.argmax()] != 0) > 0.3
    ):
        return request
    # Demosaicing leaves green louder too, but ties each sample to the next. White noise has -1/2 here.
    middle_one = fine[np.argsort(levels)[1]]
    if np.mean(middle_one[:, 1:] * middle_one[:, :-1]) > _WHITE * np.mean(middle_one**2):
        return request
    cells = planes.reshape(3, sides[0] // _CELL, _CELL, -1, _CELL).mean((2, 4))
    tied, shared = _most_alike(fine), _most_alike(np.hypot(*np.gradient(cells, axis=(1, 2))))
    reason = f"the channels' noise differs, and correlates by {tied:.2f}, and their edges by {shared:.2f}"
    is_apart = weigh("separate channels", tied < _TIED and shared < _SHARED, reason, "--axes")
    return replace(request, axes="YXL") if is_apart else request
