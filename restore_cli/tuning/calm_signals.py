"""Whether a whole signal is plain steps, or one smooth curve, by the likelihood of each.

The risk can hardly tell: such a signal comes back with an error far below the risk's own, and its curves
may be longer than any excerpt.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation, mean_and_spread
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.model.segments import Segmenter
from restore_cli.model.splines import spline
from restore_cli.tuning.candidates import Candidate, border_cost, keys_of_candidate

_FEWEST = 16  # known samples
_LEAST_REACH, _SURE_REACH = 2.5, 12.0  # samples: from which a spline is tried, and from which it is trusted
_SLACK = 1.25  # on the noise's level, which the residual may reach
_CHANCE = 1.2  # deviations by which a stretch of the residual may pass the most that is expected of noise
_DECISIVE = 5.0  # times its cost, that each step must save to be trusted. Stairs cut into a ramp save less
_LOUDEST = 3.0  # deviations that one sample counts for, if the noise has outliers
_FREE_NUMBER = 4.0  # twice the nats that a step's height, or a stiffness, costs


class Calm(NamedTuple):
    candidate: Candidate
    is_final: bool  # whether its error is too small for the risk to weigh


class _Signal(NamedTuple):
    """With a mean of 0 and a spread of 1."""

    times: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, observation: Observation) -> "_Signal":
        (mean, spread), weights = mean_and_spread(observation.known), observation.weights
        values = (observation.image.ravel().astype(float) - mean) / spread
        times = np.arange(len(values), dtype=float) if observation.times is None else observation.times
        return cls(times, values, np.ones(len(values)) if weights is None else weights.ravel().astype(float))

    def squares(self, fitted: np.ndarray) -> float:
        return float(self.weights @ np.square(self.values - fitted)) + 1e-300

    def likeliest_stiffness(self) -> float:
        def surprise(reach: float) -> float:
            return spline(*self, reach**4).surprise

        reaches = np.geomspace(0.3, 2 * len(self.values), 2 + int(math.log(7 * len(self.values), 2.5)))
        return float(min(min(reaches, key=surprise) * 1.2 ** np.arange(-3.0, 4), key=surprise) ** 4)

    def leaves_noise(self, fitted: np.ndarray, level: float, has_tail: bool) -> bool:
        """Whether no stretch of any length is off by more than chance (Davies and Kovac, 2001)."""
        count = np.count_nonzero(self.weights)
        deviation = math.sqrt(self.squares(fitted) / count)
        reach = _LOUDEST * deviation / np.sqrt(self.weights + 1e-12)
        residual = np.clip(self.values - fitted, -reach, reach) if has_tail else self.values - fitted
        sums, sizes = (np.append(0, np.cumsum(self.weights * one)) for one in (residual, 1))
        return deviation < _SLACK * level and all(
            np.max(np.abs(sums[span:] - sums[:-span]) / np.sqrt(sizes[span:] - sizes[:-span] + 1e-9))
            < deviation * (math.sqrt(2 * math.log(2 * count / span**0.5)) + _CHANCE)
            for span in 2 ** np.arange(1, int(count).bit_length())
        )


def _spline(stiffness: float) -> Candidate:
    return Candidate("l2", "iso", stiffness, prior="spline")


def likeliest_spline(observation: Observation) -> Candidate:
    is_signal = 2 < observation.image.size == observation.image.shape[3]
    return _spline(_Signal.of(observation).likeliest_stiffness() if is_signal else 1.0)


def calm_candidate(observation: Observation) -> Calm | None:
    """The likelier of steps and a spline, if it explains a signal down to its white noise."""
    noise, count = observation.noise, observation.known.size
    is_plain = noise.spectrum.is_white and noise.data_term.is_quadratic and not observation.blur.is_periodic
    if not (is_plain and count >= _FEWEST and observation.image.size == observation.image.shape[3]):
        return None
    signal, spread = _Signal.of(observation), mean_and_spread(observation.known)[1]
    has_tail, level = bool(getattr(noise, "reject", 0)), noise.level / spread
    stiffness = signal.likeliest_stiffness()
    curve, line = (spline(*signal, one) for one in (stiffness, (10.0 * count) ** 4))
    segmenter, step = Segmenter(signal.values, signal.weights), 2 * math.log(count) + _FREE_NUMBER
    edges = segmenter.edges(step * signal.squares(curve.values) / count)
    steps = segmenter.painted(edges)
    # Twice the nats. A slope costs what a number does, by Schwarz's criterion.
    lead = count * math.log(signal.squares(steps) / signal.squares(line.values)) + step * (len(edges) - 2)
    lead -= math.log(count) + min(curve.surprise - line.surprise + _FREE_NUMBER, 0)
    are_steps = lead <= 0 and signal.leaves_noise(steps, level, has_tail)
    reason = f"the likeliest number {len(edges) - 2}, and lead a spline by {-lead / 2:.0f} nats"
    if weigh("plain steps", are_steps, reason, "--potential"):
        units, start = NoiseUnits.of(observation), Candidate("l0", "ani", solver=(("algorithm", "potts"),))
        cost = step * spread**2 * signal.squares(steps) / count
        weight = keys_of_candidate(start, units, {})["alpha"] * cost / 2
        return Calm(
            start._replace(weight=weight, refine=border_cost(units) * (len(edges) > 2)),
            bool((segmenter.savings(edges) > _DECISIVE * cost).all()),
        )
    is_curve = lead > 0 and stiffness > _LEAST_REACH**4 and signal.leaves_noise(curve.values, level, has_tail)
    reason = f"a spline that reaches {stiffness**0.25:.3g} samples leads steps by {lead / 2:.0f} nats"
    return (
        Calm(_spline(stiffness), stiffness > _SURE_REACH**4)
        if weigh("smooth curve", is_curve, reason, "--prior")
        else None
    )
