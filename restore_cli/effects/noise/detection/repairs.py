"""Each repair against its own absence. A lead above 0 says that the repair does better."""

import math

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.brightness import surroundings
from restore_cli.effects.noise.clipping import EXCESS, TAIL, Z
from restore_cli.effects.noise.level import clipped_ends, least_step
from restore_cli.effects.noise.outliers import neighbourhoods, scene_range, set_aside, without_outliers
from restore_cli.effects.noise.reliability.strokes import faulty_marks
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation

_MOST_WEIGHED = 20_000  # dropped samples that are weighed
_MOST_PIXELS = 1 << 16  # of the rows that are read
_SURE = 3.0  # nats, which chance seldom gives
_CLEAR = 3.0  # noise deviations above black, where next to nothing is cut off
_MOST_COUNTS = 200  # photons in a sample, which bounds the table of factorials
_BELOW_BLACK = 0.5  # in noise deviations: how far a black level may be off
_NEAR_END = 2.0  # noise deviations from black, within which samples vote
_LOUDEST_VOTE = 2.0  # nats, so that a few edges cannot decide


def lead_of_dropping(observation: Observation, kept: Observation) -> float:
    """A sample of the scene helps to predict the four beside it, and an outlier misleads.

    In their mean of four it adds a quarter of its height, which pays if they lean its way by half of that.
    """
    was_known = True if observation.weights is None else observation.weights > 0
    dropped = np.flatnonzero(was_known & (kept.weights == 0))
    dropped = dropped[:: len(dropped) // _MOST_WEIGHED + 1]
    if not dropped.size:
        return 0.0
    (around, distances), values = neighbourhoods(observation, dropped), observation.image.flat[dropped]
    heights = values - ranks.median(around)
    # Those further off lean by chance, where outliers are many. A cosmic ray is brighter than any stroke.
    leaning = around[:, distances == 1].mean(1) - around[:, distances > 2].mean(1)
    leaning[values > scene_range(observation.image)[1] + heights / 4] = 0
    return float(1 - 8 * (leaning @ heights) / (heights @ heights or 1))


def outliers_dropped(
    observation: Observation, stated: float | None, threads: int, least: float = 0.0
) -> tuple[Observation, float]:
    """Drop the samples that stand out, and return by how much they must: 0 if all are the scene's.

    `least` takes the place of a size that would be measured.
    """
    kept, size = without_outliers(observation, least or stated, threads)
    if stated is not None:
        return kept, size
    if size and (observation.dimensions == 1 or faulty_marks(observation.image, size)):  # weighed already
        count = np.count_nonzero(set_aside(observation, kept))
        weigh(
            "outliers",
            True,
            f"{count} samples stand out with none of the shoulders that the scene has",
            "--reject",
        )
        return kept, size
    lead = lead_of_dropping(observation, kept) if size else 0.0
    reason = (
        f"neighbours follow the samples that stand out by {size:.2g} to {(1 - lead) / 8:.0%} of their height"
    )
    reason = f"{reason}, and the scene's to over 12%" if size else "no sample stands out of the noise"
    return (kept, size) if weigh("outliers", lead > 0, reason, "--reject") else (observation, 0.0)


def _heights(observation: Observation, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Over `end`, in bands of rows: of the known samples, and of the mean around each."""
    channels, depth, rows, columns = observation.image.shape
    band = min(rows, max(_MOST_PIXELS // columns // 4, 8))
    tops = np.linspace(0, rows - band, 4).astype(int)
    part = np.s_[channels // 2, depth // 2, ranks.distinct(tops[:, None] + np.arange(band)), :_MOST_PIXELS]
    heights = observation.image[part] - np.float64(end)
    is_known = np.ones(heights.shape, bool) if observation.weights is None else observation.weights[part] > 0
    return heights[is_known], surroundings(heights[None, None], 3)[0, 0][is_known]


def lead_of_counting(observation: Observation, level: float) -> float:
    """In nats: the darkest samples are whole photons, over Gaussian noise of `level` that was cut off."""
    end, step = clipped_ends(observation.known)[0], least_step(observation)
    if not (level and step and math.isfinite(end)):
        return -math.inf
    heights, means = _heights(observation, end)
    heights, means = (
        heights[means < _NEAR_END * level],
        np.maximum(means[means < _NEAR_END * level], 0.02 * level),
    )
    centres = np.maximum(np.interp(means / level, Z + EXCESS, Z), -_BELOW_BLACK)
    density = np.exp(-np.square(heights / level - centres) / 2) / math.sqrt(2 * math.pi)
    if_clipped = np.where(heights > 0, density * step / level, np.interp(centres - step / level / 2, Z, TAIL))
    counts = np.minimum(np.rint(heights / step), _MOST_COUNTS).astype(int)
    log_factorials = np.concatenate([[0], np.cumsum(np.log(np.arange(1, _MOST_COUNTS + 1)))])
    if_counted = counts * np.log(means / step) - means / step - log_factorials[counts]
    votes = np.clip(if_counted - np.log(if_clipped + 1e-300), -_LOUDEST_VOTE, _LOUDEST_VOTE)
    return float(votes.sum()) - _SURE


def lead_of_unclipping(observation: Observation) -> float:
    """Few photons pile up at black too, and unclipping would erase their light.

    Noise that is the same where the scene is well clear of black, or that piles up at white, is not theirs.
    """
    level, (black, white) = observation.noise.level, clipped_ends(observation.known)
    if not (level and math.isfinite(black)):
        return math.inf
    means = _heights(observation, black)[1]
    is_seen_clear = not means.size or ranks.quantile(means, 0.995) > _CLEAR * level
    return -lead_of_counting(observation, level) if is_seen_clear or math.isfinite(white) else -math.inf
