"""Turns what a user has, often a raw recording of beads, into a PSF on the image's grid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore_cli.effects.psf.resampling import centre_of_mass, normalised, resampled
from restore_cli.effects.psf.spots import Floor, centre_of, floor_of, is_spot
from restore_cli.errors import InputError

_OFF_CENTRE = 0.9  # samples: a clean PSF of even size lies half a sample off, and is meant to
_SAME_STEP = 0.02  # files round their voxel sizes; a PSF that far off in width does no harm
_MOST_ZOOM = 20.0  # beyond this, one of the two files has its unit wrong


class Prepared(NamedTuple):
    psf: np.ndarray  # (Z, Y, X), not yet checked or scaled to sum 1
    steps: list[str]  # what was done, in words; nothing for a PSF that is used as it is


def _numbers(values: Sequence[float] | np.ndarray, psf: np.ndarray, form: str, joint: str = ", ") -> str:
    return joint.join(format(value, form) for value, size in zip(values, psf.shape, strict=True) if size > 1)


def _bead_light(values: np.ndarray, floor: Floor, name: str, steps: list[str]) -> np.ndarray:
    from restore_cli.effects.psf import bead_fields, beads  # scipy.ndimage is slow to import

    light, noise = values - floor.level, floor.noise
    if abs(floor.level) > 0.1 * floor.noise:
        steps.append(f"removed a background of {floor.level:.4g}")
    if light.shape[1] > 1:
        light = beads.without_hot_pixels(light, floor.noise)
        found = beads.find_beads(light)
        if len(found) > 1 and beads.are_apart(light, found, floor.noise):
            if not (chosen := bead_fields.usable(light, found, noise)):
                raise InputError(
                    f"{name} shows {len(found)} beads, and none is whole, alone and unsaturated: "
                    "crop it to one bead, or give --raw-psf to use it as it is"
                )
            steps.append(f"averaged {len(chosen)} of {len(found)} beads")
            light, noise = bead_fields.averaged(light, chosen, found), noise / math.sqrt(len(chosen))
        elif found and found[0].is_saturated and floor.noise:
            steps.append("found its peak saturated (record the bead more dimly)")
    return beads.without_skirt(light, noise) if noise else light


def _cropped(psf: np.ndarray) -> np.ndarray:
    """An odd-sized `psf` without the margin that holds next to nothing."""
    for axis in range(3):
        lit = np.flatnonzero(psf.max(tuple({0, 1, 2} - {axis})) > 1e-6 * psf.max())
        margin = min(lit[0], psf.shape[axis] - 1 - lit[-1])
        psf = psf.take(range(margin, psf.shape[axis] - margin), axis)
    return psf


def prepare(
    values: np.ndarray, zoom: Sequence[float] = (1.0, 1.0, 1.0), name: str = "psf", keeps_offset: bool = False
) -> Prepared:
    """`values` is finite, (Z, Y, X). `zoom` is the image's voxel size over the PSF's.

    `keeps_offset` leaves a clean spot where it is. A recorded one is centred all the same.
    """
    zoom = [
        step if size > 1 and abs(step - 1) > _SAME_STEP else 1.0
        for step, size in zip(zoom, values.shape, strict=True)
    ]
    if max(max(zoom), 1 / min(zoom)) > _MOST_ZOOM:
        raise InputError(
            f"the input's voxels are {_numbers(zoom, values, '.3g')} times those of {name}: "
            "correct the voxel size in one of the files, or give --raw-psf to use it as it is"
        )
    steps: list[str] = []
    floor = floor_of(values)
    light = _bead_light(values, floor, name, steps) if floor else values
    if not light.sum() > 0:
        return Prepared(values, [])
    middle = np.array(light.shape) // 2
    centre = middle.astype(float)
    if is_spot(light):
        found = centre_of(light)
        # An aberrated PSF may be centred by its peak or by its mass.
        is_off = min(np.abs(place - middle).max() for place in (found, centre_of_mass(light))) > _OFF_CENTRE
        centre = found if floor or (is_off and not keeps_offset) else centre
    elif floor and floor.noise:
        centre = np.rint(centre_of_mass(np.maximum(light, 0)))
    if np.abs(centre - middle).max() >= 0.05:
        steps.append(f"centred it by {_numbers(middle - centre, light, '+.1f')} samples")
    if zoom != [1.0] * 3:
        steps.append(f"resampled it to voxels {_numbers(zoom, light, '.3g')} times as large")
    if not (steps or floor):
        return Prepared(values, [])
    psf = _cropped(normalised(resampled(light, centre.tolist(), zoom)))
    if floor and floor.noise:
        steps.append(f"cropped its noisy skirt to {_numbers(psf.shape, psf, 'd', '×')}")
    return Prepared(psf, steps)
