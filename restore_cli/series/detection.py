"""Which noise a series has, and how much of its result should come from restoring its planes together."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.series.noise import FEWEST_FOR_A_BULK, Proposal, propose
from restore_cli.series.noise_model import SeriesNoise, rough_brightness
from restore_cli.series.recipe import SeriesRecipe, SeriesRun
from restore_cli.series.residuals import is_along_frames, is_low_rank
from restore_cli.series.stillness import fine_likeness, still_share

_MOST_COPIES = 0.2  # of the planes
_AGREES = (0.8, 1.3)  # the level across planes, over that within one
_NO_NOISE = 1e3  # the same ratio, where single images show none
_STILL = 0.8  # of the planes
_ALIKE = 0.9  # between successive planes: noise that was smoothed along the series is seldom more so
_TIED = 0.25  # a correlation between channels: a moving scene's grey texture can leave less
_FADED = 0.15  # a correlation at the last lag: a scene's reaches further
_NUDGE = 0.3  # of the noise: a smaller one would meet too few of the thresholds
_PHOTON_SIZES = (1e-3, 10.0)  # over the noise
_CLEAR = 0.06  # of the error of the planes alone: a smaller gain may be the estimate's own error
# Under very heavy noise the risks differ by less than they err, in noise variances. Many frames of a still
# scene are then better together.
_UNRESOLVED, _MANY = 0.012, 6
_STEPS = 10  # of the shares


class Witness(NamedTuple):
    """One image of a series, as it is restored alone."""

    at: tuple[int, slice]  # its frame and its bands
    level: float  # of the noise, as the image itself shows it
    restore: Callable[[np.ndarray], np.ndarray]  # what is to be added to its samples, to its result


def _has_copies(series: np.ndarray) -> bool:
    planes = series if is_along_frames(series.shape) else series.swapaxes(0, 1)
    return bool(np.mean([np.array_equal(*pair) for pair in itertools.pairwise(planes)]) > _MOST_COPIES)


def _has_bulk(proposal: Proposal) -> bool:
    return proposal.planes >= FEWEST_FOR_A_BULK and bool(
        is_low_rank(np.array(proposal.rank), proposal.planes)
    )


def believed_noise(
    series: np.ndarray, gaps: np.ndarray, witnesses: Sequence[Witness], has_all_frames: bool
) -> SeriesNoise | None:
    """None if the planes' noise does not seem to be independent.

    What planes do not share is noise, or a scene that changes. It is believed if the scene stands still
    and the eigenvalues have the bulk that noise gives them, and otherwise as far as single images show it.
    """
    if _has_copies(series):
        return None
    stillness = still_share(series)
    is_still = stillness >= _STILL
    # Where the scene moves, a plane or a place with more left in it may only have more texture.
    proposal = partial(propose, series, gaps, is_by_plane=is_still and has_all_frames, is_by_place=is_still)
    if not (whole := proposal(is_white=False)):
        return None
    rough = rough_brightness(series)

    def excess(noise: SeriesNoise) -> float:
        variances = noise.variances(rough)
        ratios = [one.level / noise.level / math.sqrt(variances[one.at].mean()) for one in witnesses]
        return 1 / max(float(np.median(ratios)), 1e-9)

    if whole.is_clean:
        return whole.noise
    lags = [one for one in whole.noise.lags if one]
    # Correlation along lines alone points to a detector's lag, so less stillness will do.
    is_scanned = bool(whole.noise.across and not whole.noise.down) and stillness >= _STILL / 2
    if (is_still or is_scanned) and _has_bulk(whole) and all(one[-1] < _FADED for one in lags):
        return whole.noise
    if not (white := proposal(is_white=True)):
        return None
    low, high = _AGREES
    chosen = whole if lags and excess(white.noise) < low <= excess(whole.noise) <= high else white
    ratio = excess(chosen.noise)
    # Less than single images show is right if they took a still scene's texture for noise.
    is_texture = _has_bulk(white) or (white.planes < FEWEST_FOR_A_BULK and not lags)
    is_texture = is_texture or fine_likeness(series) > _ALIKE
    if ratio < low and not (is_still and is_texture):
        return None
    noise = chosen.noise
    if not is_still and noise.channels < _TIED:
        noise = replace(noise, channels=0.0)
    return noise.times(1 / max(ratio, 1)) if ratio < _NO_NOISE else None


def _halves_agree(series: np.ndarray) -> bool:
    """Whether the early frames' mean matches the late ones' in place. Single frames may show too little."""
    return still_share(np.stack([half.mean(0) for half in np.array_split(series, 2)]), coarseness=3) >= _STILL


def _probe(run: SeriesRun, rng: "np.random.Generator") -> np.ndarray:
    """Noise like the series' own, of which `_NUDGE` is to be added.

    Stein's identity fails for a few photons, and Hudson's asks what taking one away does. So this takes
    whole photons away, whose size the noise's skewness tells. As they get smaller it turns Gaussian.
    """
    noise, variances = (run.noisy.samples - run.shared).astype(np.float64), run.noisy.variances
    photon = float(np.clip(np.mean(noise**3) / (np.mean(noise**2) or 1.0), *_PHOTON_SIZES))
    rates = _NUDGE**2 * np.maximum(variances + photon * noise, 0) / photon**2
    return run.recipe.noise.coloured((rates - rng.poisson(rates)) * photon / _NUDGE)


def with_best_shares(
    recipe: SeriesRecipe, series: np.ndarray, gaps: np.ndarray, witnesses: Sequence[Witness], seed: int
) -> SeriesRecipe:
    """By Stein's unbiased estimate of the blend's error on the witnesses.

    That is its distance from the samples, plus twice its covariance with the noise. Each estimate's
    covariance is found by adding a little more noise, as Ramani, Blu and Unser do.
    """
    run, level = SeriesRun(recipe, series, gaps), recipe.noise.level
    probe = _probe(run, np.random.default_rng([seed, 1]))
    nudge = (_NUDGE * level * probe).astype(series.dtype)
    nudged = SeriesRun(recipe, series + nudge, gaps)

    def seen(array: np.ndarray) -> np.ndarray:
        return np.concatenate([array[one.at][~gaps[one.at]] for one in witnesses], dtype=np.float64)

    def residuals(one: SeriesRun, added: np.ndarray) -> np.ndarray:
        alone = np.zeros_like(series)
        for witness in witnesses:
            alone[witness.at] = witness.restore(added[witness.at])
        moving = one.shared if recipe.is_quick else one.moving()
        return np.stack([seen(each - one.noisy.samples) for each in (one.scaled(alone), one.shared, moving)])

    before, after = residuals(run, np.zeros_like(nudge)), residuals(nudged, nudge)
    covariances = (after - before) @ seen(probe) / _NUDGE
    pairs = itertools.product(range(1 if recipe.is_quick else _STEPS + 1), range(_STEPS + 1))
    shares = np.array([(_STEPS - a - b, b, a) for a, b in pairs if a + b <= _STEPS]) / _STEPS
    risks = np.sum(shares @ (before @ before.T) * shares, 1) + 2 * shares @ covariances
    if len(series) >= _MANY and _halves_agree(series):
        risks += _UNRESOLVED * before.shape[1] * shares[:, 0]
    if shares[np.argmin(risks), 0] <= 1 / _STEPS:  # too little to be worth solving every plane
        risks[1:][shares[1:, 0] > 0] = np.inf
    # A good estimate's error is about its covariance with the noise.
    error = covariances[0] + np.sum(np.square(seen(probe)))
    is_clear = risks[0] - risks.min() > _CLEAR * error
    _, shared, moving = shares[np.argmin(risks) if is_clear else 0].tolist()
    return replace(recipe, shared=shared, moving=moving)
