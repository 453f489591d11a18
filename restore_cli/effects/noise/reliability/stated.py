"""Each sample's standard deviation, as a user or a table states it."""

import math

import numpy as np

from restore_cli.evidence import weigh

_LEAST, _MOST = 1e-6, 100.0  # of a weight: a wider range only slows the solvers
_FEWEST = 20  # samples that can speak for or against a column
_AS_STATED = 1.3  # the most by which the scatter may differ from the errors, before they are scaled to it


def weights_of(errors: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the samples' precisions, over their mean; and the deviation that has a weight of 1.

    A sample with no error is taken for a typical one.
    """
    is_stated = np.isfinite(errors) & (errors > 0)
    if not is_stated.any():
        return np.ones(errors.shape), 0.0
    middle = float(np.median(errors[is_stated]))
    weights = np.clip(
        np.square(middle / np.where(is_stated | np.isposinf(errors), errors, middle)), _LEAST, _MOST
    )
    return weights / weights.mean(), middle / math.sqrt(weights.mean())


def borne_out(signal: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Weigh a column that only its name suggests. Return it scaled to the signal's scatter, or else NaN."""
    bends = np.abs(np.diff(signal, 2))
    expected = np.sqrt(np.convolve(np.square(errors), (1, 4, 1), "valid")) if bends.size else bends
    is_usable = np.isfinite(bends) & np.isfinite(expected) & (expected > 0)
    if is_usable.sum() < _FEWEST or not np.median(bends[is_usable]):
        return np.full(errors.shape, np.nan)
    bends, expected = bends[is_usable], expected[is_usable]

    def fit(shape: np.ndarray) -> tuple[float, float]:
        """The scale, and the cost in nats under Student's t, which steps and glitches cannot sway."""
        scale = float(np.median(bends / shape)) / 0.6745
        return scale, float(
            np.sum(3 * np.log1p(np.square(bends / shape / scale) / 5) + np.log(shape * scale))
        )

    (scale, cost), even = fit(expected), fit(np.ones(len(bends)))[1]
    reason = f"they explain the scatter better than one level does by {even - cost:.0f} nats"
    if not weigh("stated errors", cost < even - 1, f"{reason}, at {scale:.2g} times their size", "--errors"):
        return np.full(errors.shape, np.nan)
    return errors if 1 / _AS_STATED < scale < _AS_STATED else errors * scale
