"""The weights of the signs of noise, fitted to the loss in dB that a wrong belief causes.

With S and N a block's scene and noise in one ring, a Wiener filter that is told V loses (V − N)² / (S + N)
more than one that is told N, until it has removed everything.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize

from benchmarks.cases import blurs, noises, subjects
from benchmarks.cases.subjects import pick
from restore_cli.effects.noise.correlation import block_shapes, floor_of, is_telling, sampled
from restore_cli.effects.noise.detection.belief import MARGIN, followed_down, logistic
from restore_cli.effects.noise.level import least_step
from restore_cli.model.observation import Observation

CASES = {1: 2500, 2: 4500, 3: 700}  # by dimensions
_TOLERATED = 1.45  # the nonlocal prior loses next to nothing by being told this much of the variance
_UNSEEN, _OWN_GRAIN = 0.6 / 255, 1.6 / 255  # errors that do not matter, in a noisy and in a clean picture
_WORST = 0.2  # on the squared loss, so that the worst cases count for more than the mean
_RIDGE = 5e-4


def _case(dimensions, seed):
    """The truth and the recording, and whether a blur is known."""
    rng = np.random.default_rng([seed, dimensions])
    is_blurred = rng.random() < 0.25
    if dimensions == 2:
        _, scene = subjects.picture(rng, int(subjects.log_uniform(rng, 72, 240)))
        scene = (
            blurs.exposed(rng, scene, blurs.kernel(rng)[1], rng.random() < 0.5)[1] if is_blurred else scene
        )
    else:
        size = (
            int(subjects.log_uniform(rng, 900, 30_000)) if dimensions == 1 else tuple(rng.integers(16, 56, 3))
        )
        _, scene = (subjects.trace if dimensions == 1 else subjects.specimen)(rng, size)
        scene = ndimage.gaussian_filter(scene, is_blurred * rng.uniform(0.8, 3, scene.ndim))
    # What is blurred on purpose or by a microscope mostly has white noise.
    kinds = {1: noises.OF_SIGNALS, 2: noises.OF_PICTURES, 3: noises.PLAIN}[dimensions]
    return *pick(rng, kinds + (noises.white, noises.photons) * 4 * is_blurred)(rng, scene), is_blurred


def as_observation(image):
    is_colour = image.ndim == 3 and image.shape[-1] == 3
    return Observation(np.moveaxis(image, -1, 0)[:, None] if is_colour else image[(None,) * (4 - image.ndim)])


class _Rows(NamedTuple):
    """A row for each band and component of a case, and a column for each ring."""

    signs: np.ndarray
    floor: np.ndarray
    noise: np.ndarray
    total: np.ndarray  # of scene and noise, in blocks at six even ranks
    share: np.ndarray  # of the case's coefficients, over the error that it has with the right belief
    tolerated: np.ndarray
    power: np.ndarray  # of the excess: a clean picture loses next to nothing up to its own grain


def measured(dimensions, seed):
    """The names of the signs, and rows for each size of block."""
    truth, recorded, is_blurred = _case(dimensions, seed)
    observation, found, names = as_observation(recorded), [], []
    has_own_grain = truth is recorded and least_step(observation) > 1e-3
    for shape in block_shapes(observation):
        samples = sampled(observation, shape)
        if not (telling := is_telling(samples)).any():
            continue
        floor = floor_of(samples[telling], least_step(observation), is_blurred)
        blocks, size, names = floor.blocks, floor.profiles.shape, list(floor.signs)
        clean = blocks.transformed(sampled(as_observation(truth), shape)[telling])
        scene, noise = (
            np.square(floor.mixes @ one) @ blocks.pooling for one in (clean, blocks.coefficients - clean)
        )
        noise = np.array([noise[band].mean(0) for band in floor.members])
        scene = np.moveaxis(
            [np.quantile(scene[band], np.arange(1, 12, 2) / 12, 0) for band in floor.members], 1, -1
        )
        total = scene + noise[..., None] + 1e-12
        share = np.broadcast_to(np.count_nonzero(blocks.pooling, 0), size).astype(float)
        share /= share.sum()
        unseen = (_OWN_GRAIN if has_own_grain else _UNSEEN) / (4 if is_blurred else 1) / blocks.unit
        share /= (share * noise * (0.02 + 0.6 * (scene / total).mean(-1))).sum() + unseen**2
        signs = np.stack([np.broadcast_to(sign, size) for sign in floor.signs.values()], -1)
        tolerated = np.full(size, MARGIN if is_blurred or dimensions != 2 else _TOLERATED)
        columns = (
            signs,
            MARGIN * floor.profiles,
            noise,
            total,
            share,
            tolerated,
            np.full(size, 1 + (truth is recorded and not is_blurred)),
        )
        found.append(_Rows(*(np.float32(one.reshape(-1, *one.shape[2:])) for one in columns)))
    return names, found


class _Loss:
    """Of cases with the same rings."""

    def __init__(self, cases):
        self.rows = _Rows(*map(np.concatenate, zip(*cases, strict=True)))
        self._power = np.array([one.power[0, 0] for one in cases])
        self._case = np.repeat(np.arange(len(cases)), [len(one.floor) for one in cases])

    def __call__(self, weights):
        """Each case's loss in dB, and the gradient of the objective's sum."""
        rows = self.rows
        factors = logistic(rows.signs @ np.float32(weights))
        beliefs = factors.prod(-1)
        believed = followed_down(rows.floor, beliefs)
        told, tolerated = believed[..., None], rows.tolerated[..., None]
        over = np.maximum(np.minimum(told / tolerated, rows.total) - rows.noise[..., None], 0)
        under = np.minimum(told - rows.noise[..., None], 0)
        excess = np.bincount(
            self._case, (rows.share * (np.square(over + under) / rows.total).mean(-1)).sum(1)
        )
        losses = 10 * np.log10(1 + excess**self._power)
        growth = self._power * excess ** (self._power - 1) / (1 + excess**self._power) * 10 / np.log(10)
        slope = 2 * ((over / tolerated * (told < tolerated * rows.total) + under) / rows.total).mean(-1)
        slope *= rows.share * ((1 + 2 * _WORST * losses) * growth)[self._case, None]
        rises = rows.floor - np.pad(believed[:, 1:], [(0, 0), (0, 1)])
        for ring in range(rises.shape[1] - 1):
            slope[:, ring + 1] += slope[:, ring] * (rises[:, ring] > 0) * (1 - beliefs[:, ring])
        on_odds = (slope * np.maximum(rises, 0) * beliefs)[..., None] * (1 - factors)
        return losses, np.tensordot(rows.signs, on_odds, [(0, 1), (0, 1)])


def fitted(measurements):
    """The weights, and the losses on the last fifth, which is not fitted to."""
    names = next(names for names, _ in measurements if names)
    cases = [one for _, found in measurements for one in found]

    def by_rings(some):
        counts = sorted({one.floor.shape[1] for one in some})
        return [_Loss([one for one in some if one.floor.shape[1] == count]) for count in counts]

    count = len(cases) * 4 // 5
    seen, held_out = by_rings(cases[:count]), by_rings(cases[count:])
    scales = seen[0].rows.signs.std((0, 1), float)
    scales = np.where(scales > 1e-6, scales, 1)[:, None]

    def objective(scaled):
        losses, gradients = zip(*(loss(scaled.reshape(-1, 2) / scales) for loss in seen), strict=True)
        losses = np.concatenate(losses)
        value = np.mean(losses + _WORST * losses**2) + _RIDGE * scaled @ scaled
        return value, (sum(gradients) / count / scales).ravel() + 2 * _RIDGE * scaled

    start = np.zeros((len(names), 2))
    start[names.index("always")], start[names.index("near the rounding")] = 2, (-0.5, 0.5)
    weights = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(-1, 2) / scales
    sums = {number: dict(zip(names, column, strict=True)) for number, column in enumerate(weights.T)}
    return sums, np.concatenate([loss(weights)[0] for loss in held_out])
