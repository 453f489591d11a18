"""Doubts a blur that varies as if it were one PSF, in several small parts of the image, which then vote."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from statistics import median_high, median_low

import numpy as np

from restore_cli.effects.psf.fitting import Fitting
from restore_cli.model.blur import Blur
from restore_cli.model.excerpts import Window, typical_windows
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation
from restore_cli.options import Request, filled

Measure = Callable[[Observation, Request, Fitting], Fitting]
_LEAST_SIDE = 96  # pixels: a smaller part shows too little of its spectrum
_PARTS = 4  # more are surer, and each takes several solves
_LEAST_KNOWN = 0.5  # of a part's samples
_ALIKE = 0.7  # of its kernels' power, that their mean keeps


def _is_even(blur: Blur, shape: tuple[int, ...]) -> bool:
    """Whether one PSF can stand for it. Kernels that differ have a mean that is less sharp than they are."""
    spots = itertools.product(*([[length * sixth // 6] for sixth in (1, 3, 5)] for length in shape[2:]))
    local = np.mean([blur.part(spot).averaged().sharpness ** 2 for spot in spots])
    return bool(blur.averaged().sharpness ** 2 > _ALIKE * local)


def _part(observation: Observation, window: Window) -> Observation:
    weights = None if observation.weights is None else observation.weights[window]
    blur = replace(observation.blur.part(window).averaged(), boundary="unknown")
    return replace(observation, image=observation.image[window], weights=weights, blur=blur)


def by_place(measure: Measure, observation: Observation, request: Request, stated: Fitting) -> Fitting:
    """What `measure` finds in most parts. A tie leaves the blur as it is."""
    image, weights, blur = observation.image, observation.weights, observation.blur
    if blur.is_uniform:
        return measure(observation, request, stated)
    request = filled(request, {"centre_psf": False})  # a grid's offsets are part of its blur
    side = max(_LEAST_SIDE, 3 * max(blur.reach))
    measured = image if weights is None else fill_gaps(image, weights > 0)
    windows = typical_windows(measured.__getitem__, image.shape[1:], (1, side, side), _PARTS)
    windows = [window for window in windows if _is_even(blur.part(window), image[window].shape)]
    found = [
        measure(part, request, stated)
        for part in (_part(observation, window) for window in windows)
        if part.known.size > _LEAST_KNOWN * part.image.size and np.ptp(part.known) > 0
    ] or [stated]
    sign = median_high(-1 if one.scale < 0 else 1 for one in found)
    scale = sign * median_high(abs(one.scale) for one in found) or 0.0
    return Fitting(stated.is_centred, scale, median_low(one.error for one in found))
