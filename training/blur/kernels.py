"""Blurs as lenses and hands make them, and the wrong kernels that are put in their place."""

import cv2
import numpy as np

from benchmarks.blind import shake as hand_path
from benchmarks.cases.subjects import pick
from restore_cli.effects.blind import shapes
from restore_cli.model.psf import radius_of


def _smoothed(kernel, width):
    return shapes.normalised(cv2.GaussianBlur(np.pad(np.float32(kernel), int(2 * width) + 1), None, width))


def disc(rng, size):
    """Not quite round or even: squeezed, perhaps with blades, and brighter at the rim or on one side."""
    radius, flaws = size * 2**0.5, pick(rng, (0, 1, 1, 2))
    down, right = np.indices((2 * int(1.3 * radius) + 3,) * 2) - int(1.3 * radius) - 1
    place = (right + 1j * down) * np.exp(1j * rng.uniform(0, 7)) / radius
    squeeze, blades = 1 + flaws * rng.uniform(0, 0.07), pick(rng, (0, 0, 6, 7))
    reach = np.hypot(place.real * squeeze, place.imag / squeeze)
    reach *= 1 + 0.015 * flaws * bool(blades) * np.cos(blades * np.angle(place))
    light = 1 + flaws * (rng.uniform(-0.35, 0.5) * reach**2 + rng.uniform(0, 0.15) * place.real)
    kernel = np.clip((1 - reach) * radius + 0.5, 0, 1) * light.clip(0.05)
    return _smoothed(kernel, 0.2 + flaws * rng.uniform(0.05, 0.3 + 0.05 * radius))


def line(rng, size):
    """At a pace that may change, and with a slight bend."""
    time, flaws = np.linspace(-1, 1, 300), pick(rng, (0, 0, 1, 1))
    bends = flaws * (rng.normal(0, 0.12) + 1j * rng.normal(0, 0.05))
    turn = pick(rng, (0, np.pi / 2, *rng.uniform(0, 7, 8)))
    path = size * 3**0.5 * (time + bends * (time**2 - 1 / 3)) * np.exp(1j * turn)
    axis = np.arange(-int(np.abs(path).max()) - 1, int(np.abs(path).max()) + 2)
    rows, columns = (np.maximum(1 - np.abs(axis - one[:, None]), 0) for one in (path.imag, path.real))
    return _smoothed(rows.T @ columns, pick(rng, (0.1, rng.uniform(0.2, 0.9))))


def shake(rng, size):
    kernel = hand_path(int(rng.integers(1 << 30)), max(3.2 * size, 2) + 3)
    return _smoothed(kernel, pick(rng, (0.1, rng.uniform(0.2, 0.9))))


def gaussian(rng, size):
    """Perhaps with a halo, as a soft lens has."""
    core, share = shapes.gaussian(size / 2**0.5), pick(rng, (0, 0, rng.uniform(0, 0.3)))
    halo = shapes.gaussian(min(size * 1.3, 12))
    return (1 - share) * np.pad(core, max(len(halo) - len(core), 0) // 2) + share * halo if share else core


OF_KIND = {"disc": disc, "line": line, "shake": shake, "Gaussian": gaussian}


def warped(kernel, zoom, degrees=0.0):
    kernel = np.pad(kernel, int(len(kernel) * max(zoom - 0.8, 0) / 2) + 1)
    turn = cv2.getRotationMatrix2D((len(kernel) // 2,) * 2, degrees, zoom)
    moved = cv2.warpAffine(kernel, turn, kernel.shape)
    return shapes.normalised(moved) if moved.any() else kernel


def _idealised(rng, kernel):
    """The even disc, line or Gaussian of about its size."""
    size = max(radius_of(kernel), 0.8) * np.exp(rng.normal(0, pick(rng, (0.02, 0.08, 0.2))))
    across, along = shapes.deviations(kernel)
    if across < 0.7 * along and rng.random() < 0.85:
        offsets = np.indices(kernel.shape).reshape(2, -1) - len(kernel) // 2
        axis = np.linalg.eigh(offsets * kernel.ravel() @ offsets.T)[1][:, 1]
        return shapes.line(*(12**0.5 * size * axis))
    return shapes.disc(2**0.5 * size) if rng.random() < 0.7 else shapes.gaussian(size / 2**0.5)


def _rough(rng, kernel):
    """With uneven light, too thick or too thin."""
    lumps = cv2.GaussianBlur(rng.standard_normal(kernel.shape), None, rng.uniform(0.5, 3))
    kernel = kernel ** rng.uniform(0.7, 1.7) * np.exp(rng.uniform(0.1, 0.8) * lumps / (lumps.std() + 1e-9))
    return _smoothed(kernel, pick(rng, (0.1, rng.uniform(0.3, 1))))


def _haunted(rng, kernel):
    """With a piece of something else in it."""
    ghost = pick(rng, (line, shake))(rng, rng.uniform(2, 7))
    size, share = max(len(ghost), len(kernel)), rng.uniform(0.08, 0.6)
    return sum(
        part * np.pad(one, (size - len(one)) // 2) for part, one in ((share, ghost), (1 - share, kernel))
    )


def _resized(rng, kernel):
    error = pick(rng, (0.05, 0.12, 0.3))
    return warped(kernel, np.exp(np.clip(rng.normal(0, error), -0.6, 0.55)), rng.normal(0, 50 * error))


def _unrelated(rng, _):
    return pick(rng, list(OF_KIND.values()))(rng, rng.uniform(1, 8))


def _slight(rng, _):
    return shapes.gaussian(rng.uniform(0.5, 1.4))


def guessed(rng, kernel):
    """What might be undone in a picture that `kernel` blurred."""
    if len(kernel) == 1:
        return pick(rng, (_slight, _slight, _unrelated, _unrelated, _haunted))(rng, kernel)
    ways = (_idealised,) * 5 + (_rough,) * 3 + (_resized,) * 3 + (_haunted, _unrelated, _unrelated, _slight)
    ways += (lambda *_: kernel,) * 4 + (lambda *_: kernel[::-1, ::-1],)
    return pick(rng, ways)(rng, kernel)
