"""What a recipe costs at full size. It is counted and not timed, so every machine makes the same choice.

The unit is one primal-dual iteration on one sample. The rates were read off profiles, and need to be right
only within a factor of two: what they must tell apart differs by more.
"""

import math

import numpy as np

from restore_cli.model.observation import ScaledObservation
from restore_cli.solvers.finishing.border_sampler import most_work, sampling_work
from restore_cli.solvers.gradient.schedules import BLOCK
from restore_cli.solvers.solver import COUNTED_BLOCKS
from restore_cli.tuning.budget import Budget
from restore_cli.tuning.candidates import Candidate

_BEFORE_SOLVING = 1e9  # starting, measuring and choosing, which no recipe saves
_AROUND_SOLVING = 60  # for a sample: reading, measuring and writing it
_SETTLING, _WITH_TRANSFORMS = 250, 9  # iterations, as a rule; the cost of one that needs the FFT
# Of the groups, by schedule: for a pixel's brightness, and for each of its colours. None is for hqs.
_DENOISING = {
    "brief": (170, 70),
    "brisk": (270, 110),
    "crisp": (420, 220),
    "full": (1900, 700),
    None: (1500, 1000),
}
_DEBLURRING = {"brief": (950, 350), "brisk": (1100, 350), None: (3500, 2500)}
_THREE_GREY_PASSES = 800
_TEXTURE, _CALMING = 35, 20
_GATHERING, _ROUND = 450, 330  # of the pilot in light: its start, and each round
_FITTING = 70, 450  # a sample's level when it is refined, without a blur and with one
_STEP = 0.05  # noise deviations, from which neighbours are in different regions


def of_solving(candidate: Candidate, scaled: ScaledObservation) -> float:
    """For a pixel."""
    schedule, channels, is_plain = (
        dict(candidate.solver).get("schedule"),
        len(scaled.data),
        scaled.blur.is_pointwise,
    )
    if candidate.prior == "nonlocal":
        brightness, colour = (_DENOISING if is_plain else _DEBLURRING)[schedule]
        is_long_for_grey = is_plain and channels == 1 and schedule in ("brisk", "crisp")
        return _THREE_GREY_PASSES if is_long_for_grey else brightness + (channels - 1) * colour
    iterations = BLOCK * COUNTED_BLOCKS[schedule] if schedule in COUNTED_BLOCKS else _SETTLING
    return channels * iterations * (1 if is_plain and candidate.prior == "gradient" else _WITH_TRANSFORMS)


def unlike_share(scaled: ScaledObservation, u: np.ndarray) -> float:
    """Of the pixels: those that are in another region than the next along X."""
    return float(np.mean(np.abs(np.diff(u)).max(0) > _STEP * scaled.noise.level / scaled.scale))


def _of_refining(scaled: ScaledObservation, u: np.ndarray, pixels: int) -> float:
    sampling = min(sampling_work(scaled.blur.psf, unlike_share(scaled, u)), most_work(pixels * len(u)))
    return _FITTING[not scaled.blur.is_pointwise] + sampling


def of_finishing(
    candidate: Candidate, scaled: ScaledObservation, minimiser: np.ndarray, pixels: int
) -> float:
    """For one of so many `pixels`. The `minimiser` of an excerpt shows how many lie on a border."""
    passes = _TEXTURE * candidate.texture + _CALMING * bool(candidate.calm)
    return len(scaled.data) * (
        passes + (_of_refining(scaled, minimiser, pixels) if candidate.refine else 0.0)
    )


def price(budget: Budget, dear: float, cheap: float, channels: int) -> float:
    """In dB, of going from a recipe that costs `cheap` for a pixel to one that costs `dear`."""
    shared = _BEFORE_SOLVING / budget.pixels + _AROUND_SOLVING * channels
    return budget.price * math.log2((shared + dear) / (shared + cheap))


def price_of_pilot(budget: Budget, channels: int, rounds: int) -> float:
    """Of refining the pilot under a tone curve, before the groups' solve."""
    brightness, colour = _DEBLURRING["brisk"]
    rest = brightness + (channels - 1) * colour + channels * _GATHERING
    return price(budget, rest + channels * rounds * _ROUND, rest, channels)


def bargain(gain: float, price: float) -> str:
    return f"it is expected to gain {max(gain, 0):.2f} dB, and its work is priced at {price:.2f} dB"
