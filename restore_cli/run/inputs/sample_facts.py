"""What is known of each sample besides its value: its standard deviation, and its time."""

import re
from typing import Any, NamedTuple

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.configs import is_file_name
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import Contents, listed, read_picture
from restore_cli.model.layout import Layout
from restore_cli.model.units import type_range
from restore_cli.options import Request
from restore_cli.options.blur_keys import UNSTATED
from restore_cli.run.inputs.companions import as_array, describe, wrong_shape

# The power that turns a plane of such a name into deviations.
_POWERS = {r"ivar\w*|inv_?var\w*|wht|weights?": -0.5, r"var\w*|stat": 0.5}


class SampleFacts(NamedTuple):
    """As a file gives them."""

    errors: np.ndarray | None = None  # in the units of the stored samples, and NaN where there are none
    times: np.ndarray | None = None  # of a signal, if they are irregular

    def of_rows(self, rows: np.ndarray, layer: int) -> "SampleFacts":
        errors = None if self.errors is None else self.errors.reshape(len(self.errors), -1)[rows, layer]
        return SampleFacts(errors, None if self.times is None else self.times[rows])


def _deviations(plane: Picture, like: Picture | None) -> np.ndarray:
    values, names = np.asarray(plane.samples, float), "\n".join((*plane.names, *plane.aliases))
    values = values * plane.scale.slope + plane.scale.intercept if plane.scale else values
    powers = (power for name, power in _POWERS.items() if re.search(rf"(^|/)({name})$", names, re.I | re.M))
    with np.errstate(divide="ignore"):
        values = np.sign(values + (values == 0)) * np.abs(values) ** next(powers, 1.0)
    return np.asarray(values / abs(like.scale.slope) if like and like.scale else values)


def errors_in(contents: Contents, picture: Picture, request: Request) -> np.ndarray | None:
    """Find the deviations that `request` names: a table's column, another array of the file, or a file."""
    name = request.errors
    if not isinstance(name, str) or name in (UNSTATED, "none") or picture.errors is not None:
        return picture.errors
    if is_file_name("errors", name):
        return _deviations(read_picture(name, as_matrix="Y" in (request.axes or picture.axes or "")), picture)
    named = [one for one in contents.pictures if name.lower() in map(str.lower, (*one.names, *one.aliases))]
    if not named or named[0] is picture:
        raise InputError(
            f"errors '{name}' is no other array of {contents.source.name}, which holds "
            f"{listed(contents.pictures)}: give one of those, or a file with its suffix"
        )
    return _deviations(named[0], picture)


def load_errors(request: Request, given: Any, layout: Layout, dtype: np.dtype) -> np.ndarray | None:
    """Return each sample's deviation in intensities. Those that were `given` by a file come first."""
    stated = request.errors
    if stated is None or (
        isinstance(stated, str) and (stated == "none" or (stated == UNSTATED and given is None))
    ):
        return None
    if given is None and isinstance(stated, str):
        if not is_file_name("errors", stated):
            raise InputError(f"errors '{stated}' names a column, and an array has none: give the deviations")
        given = _deviations(read_picture(stated, as_matrix="Y" in layout.axes), None)
    errors = as_array(stated if given is None else given, "errors").astype(float)
    if (spread := layout.spread(errors)) is None:
        raise wrong_shape("errors", stated, errors.shape, layout)
    if (errors < 0).any():
        raise InputError(f"{describe('errors', stated)} holds negative values: give standard deviations")
    if layout.cell > 1:
        raise InputError("errors cannot weight a colour mosaic: leave them out, or give --mosaic none")
    low, high = type_range(dtype)
    return np.asarray(spread / (high - low))


def even_pace(times: np.ndarray | None) -> np.ndarray | None:
    """From 0, and rising by 1 on average."""
    return (
        None
        if times is None or len(times) < 2
        else (times - times[0]) * (len(times) - 1) / (times[-1] - times[0])
    )
