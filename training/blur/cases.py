"""Simulated squares as the two networks are shown them, with the answers that they should give."""

from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.cases.subjects import log_uniform, pick
from restore_cli.effects.blind import freeform, shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.judging.probe import probed
from restore_cli.effects.blind.seeing import classes
from restore_cli.effects.blind.squares import CELL, SIDE, shown
from restore_cli.model.blur import Blur
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.model.psf import radius_of
from restore_cli.options import Request
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.tuning.candidates import Candidate, keys_of_candidate
from restore_cli.tuning.grouping import grouped
from training.blur import kernels, shots

STEPS = 24  # of a stored plane, to the unit
_MIDDLE = np.s_[(shots.SIDE - SIDE) // 2 : (shots.SIDE + SIDE) // 2]
_UNSEEN = 0.004**2  # an error that does not matter
_REAL = 0.1  # of the shots are undone by the slow solvers
GROUP = 3  # examples of one scene


class Seen(NamedTuple):
    planes: np.ndarray
    chances: np.ndarray  # of each class


class Judged(NamedTuple):
    planes: np.ndarray
    cells: np.ndarray  # (Y, X, 2): the share of the change that is right, and the cell's part in the change
    whole: np.ndarray  # that share, and the gain in dB


def _square(image):
    return image[None, _MIDDLE, _MIDDLE]


def _stored(planes):
    return np.int8(np.rint(STEPS * planes[0]).clip(-127, 127))


def _seen(shot):
    chances = np.zeros(classes.COUNT, np.float32)
    if shot.kind:
        rung = np.log2(radius_of(shot.kernel) / classes.RADII[0]) * classes.STEPS_AN_OCTAVE
        near = np.exp(-np.square(np.arange(len(classes.RADII)) - rung.clip(0, len(classes.RADII) - 1)) / 0.6)
        chances[1:].reshape(len(classes.KINDS), -1)[classes.KINDS.index(shot.kind)] = near / near.sum()
    else:
        chances[0] = 1
    return Seen(_stored(shown(_square(shot.picture))), chances)


def seen(seed):
    rng = np.random.default_rng([seed, 21])
    scene = shots.sharp_scene(rng)
    return [_seen(shots.shot(rng, scene, 1.15 * classes.RADII[-1])) for _ in range(GROUP)]


def _errors(image, truth):
    """Squared, at the best shift, since a blur says nothing of where the scene was."""
    pair = [one[_MIDDLE, _MIDDLE] for one in (image, truth)]
    misfits = cv2.matchTemplate(image[26:-26, 26:-26], pair[1], cv2.TM_SQDIFF)
    row, column = np.add(np.unravel_index(misfits[1:-1, 1:-1].argmin(), (11, 11)), 1)
    fine = [
        (low - high) / (2 * (low - 2 * middle + high) + 1e-6)
        for low, middle, high in (misfits[row, column - 1 : column + 2], misfits[row - 1 : row + 2, column])
    ]
    shift = np.c_[np.eye(2), np.clip(fine, -1, 1) + np.subtract((column, row), 6)]
    moved = cv2.warpAffine(truth, shift, truth.shape, flags=cv2.INTER_CUBIC)
    return np.square(pair[0] - moved[_MIDDLE, _MIDDLE])


def _solved(rng, image, kernel, noise):
    """By one of the solvers that users get, with a weight that may be far too light."""
    observation = Observation(
        image[None, None], None, Blur(kernel[None].astype(float)), Noise(noise), (0, np.inf)
    )
    light = log_uniform(rng, 0.003, 1.5)
    candidate = pick(
        rng, (grouped(Request()),) * 3 + (Candidate("tv", "iso", light), Candidate("lp", "ani", light))
    )
    scaled = ScaledObservation(observation)
    problem = Estimator.of(keys_of_candidate(candidate, NoiseUnits.of(observation), {}), scaled).problem(
        scaled
    )
    u = solve(problem, solver_for(problem, {"max_iter": 60}), finish=False).u
    return scaled.intensities(u, image.dtype)[0, 0]


def _deblurred(rng, shot, kernel, is_real):
    """By one of many solvers, in the tones or nearer to light, and with too much or too little caution."""
    power = pick(rng, (1, 1, shot.gamma, shot.gamma, 2))
    raised = (shot.picture + 0.05) ** np.float32(power)
    middle, caution = raised[12:-12, 12:-12], log_uniform(rng, 0.35, 2.2)
    noise = float(np.hypot(shot.noise / (5 * shot.picture.std() + 1e-3), 0.004) * caution)
    if is_real:
        scene = _solved(
            rng, np.ascontiguousarray(middle), kernel, 1.3 * noise * 5 * float(middle.std()) + 1e-4
        )
    else:
        regions = Regions.scaled(middle[None], np.ones((1, *middle.shape), bool))
        scene = probed(regions, kernel, noise, *pick(rng, ((0.8, 6), (0.8, 6), (1, 6), (0.5, 8), (1, 0))))[0]
        scene = scene * 5 * middle.std() + middle.mean()
    scene = np.pad(scene, 12, "edge")
    result = np.float32(scene.clip(0) ** (1 / power) - 0.05)
    if rng.random() < 0.3 and not is_real:  # as calm as the nonlocal prior leaves it
        result = cv2.bilateralFilter(result, 5, log_uniform(rng, 0.01, 0.05), 1.5)
    return result.clip(0, 1)


def _estimated(rng, shot):
    """An estimator's ghosts make a picture look crisper than any kernel that is wrong by chance."""
    regions = Regions.scaled(shot.picture[None], np.ones((1, *shot.picture.shape), bool))
    schedule = pick(rng, (freeform.PHOTOGRAPH, freeform.BOLD))._replace(rounds=3)
    return freeform.coarse_to_fine(regions, int(rng.integers(8, 17)) * 2 + 1, schedule)


def _by_cell(values):
    """With a little of its neighbours."""
    return cv2.GaussianBlur(
        cv2.resize(values, (SIDE // CELL,) * 2, interpolation=cv2.INTER_AREA), (3, 3), 0.6
    )


def _judged(rng, shot, before, kernel, is_real):
    result = _deblurred(rng, shot, shapes.centred(kernel, most=49), is_real)
    after, change = _errors(result, shot.truth), np.square(_square(result - shot.picture))[0]
    # With a share t of the change d right, the squared error falls by (2t - 1) d².
    shares = [
        np.clip(0.5 + pool(before - after) / (2 * pool(change) + 1e-9), -0.3, 1.5)
        for pool in (_by_cell, np.mean)
    ]
    gain = 10 * np.log10((before.mean() + _UNSEEN) / (after.mean() + _UNSEEN))
    return Judged(
        _stored(shown(_square(shot.picture), _square(result))),
        np.float32(np.dstack([shares[0], _by_cell(change) / (change.mean() + 1e-12)])),
        np.float32([shares[1], np.clip(gain, -6, 14)]),
    )


def judged(seed, real_share=_REAL):
    """Several kernels on one shot, so that the network learns to rank them."""
    rng = np.random.default_rng([seed, 22])
    shot = shots.shot(rng, shots.sharp_scene(rng), 8.5, may_be_partial=True)
    guesses = [kernels.guessed(rng, shot.kernel) for _ in range(GROUP)]
    guesses[0] = (
        _estimated(rng, shot)
        if rng.random() < (0.5 if shot.kind in ("shake", "line") else 0.2)
        else guesses[0]
    )
    before, is_real = _errors(shot.picture, shot.truth), rng.random() < real_share
    return [_judged(rng, shot, before, kernel, is_real) for kernel in guesses]
