"""What a recipe costs at full size. It is counted and not timed, so every machine makes the same choice.

The unit is one primal-dual iteration on one sample. The rates were read off profiles, and need to be right
only within a factor of two: what they must tell apart differs by more.
"""

import math

import numpy as np

from restore_cli.model.observation import ScaledObservation
from restore_cli.solvers.finishing.border_sampler import pieces_of
from restore_cli.solvers.gradient.schedules import BLOCK, COUNTED_BLOCKS
from restore_cli.tuning.candidates import Candidate

BEFORE_SOLVING = 1e9  # starting, measuring and choosing, which no recipe saves
AROUND_SOLVING = 60  # for a sample: reading, measuring and writing it
_SETTLING, _WITH_TRANSFORMS = 250, 9  # iterations, as a rule; the cost of one that needs the FFT
# Of the groups, by schedule: for a pixel's brightness, and for each of its colours. None is for hqs.
_DENOISING = {
    "light": (170, 70),
    "quick": (460, 90),
    "sharp": (460, 260),
    "full": (1900, 700),
    None: (1500, 1000),
}
_DEBLURRING = {"light": (950, 350), "quick": (1100, 350), None: (3500, 2500)}
_TEXTURE, _CALMING = 35, 20
# Of refining: for a sample's levels, without a blur and with one; for one on a border; and for each piece
# of the PSF there.
_FITTING, _SAMPLING, _A_PIECE = (70, 450), 1200, 100
_PIECE, _STEP = 8, 0.05  # samples; the noise deviations from which neighbours are in different regions


def of_solving(candidate: Candidate, scaled: ScaledObservation) -> float:
    """For a pixel."""
    schedule, channels, is_plain = (
        dict(candidate.solver).get("schedule"),
        len(scaled.data),
        scaled.blur.is_pointwise,
    )
    if candidate.prior == "nonlocal":
        brightness, colour = (_DENOISING if is_plain else _DEBLURRING)[schedule]
        return brightness + (channels - 1) * colour
    iterations = BLOCK * COUNTED_BLOCKS[schedule] if schedule in COUNTED_BLOCKS else _SETTLING
    return channels * iterations * (1 if is_plain and candidate.prior == "gradient" else _WITH_TRANSFORMS)


def _of_refining(scaled: ScaledObservation, u: np.ndarray) -> float:
    steps = np.maximum(np.abs(np.diff(u, axis=3))[:, :, 1:], np.abs(np.diff(u, axis=2))[..., 1:]).max(0)
    on_border = min(2 * float(np.mean(steps > _STEP * scaled.noise.level / scaled.scale)), 1.0)
    if scaled.blur.is_pointwise:
        return _FITTING[0] + on_border * _SAMPLING
    return _FITTING[1] + on_border * (_SAMPLING + _A_PIECE * len(pieces_of(scaled.blur.psf, _PIECE)[0]))


def of_finishing(candidate: Candidate, scaled: ScaledObservation, minimiser: np.ndarray) -> float:
    """For a pixel. The `minimiser` of an excerpt shows how many lie on a border."""
    passes = _TEXTURE * candidate.texture + _CALMING * bool(candidate.calm)
    return len(scaled.data) * (passes + (_of_refining(scaled, minimiser) if candidate.refine else 0.0))


def doublings(dear: float, cheap: float, pixels: int, channels: int) -> float:
    """By how many the whole run's work grows, between recipes that cost so much for a pixel."""
    shared = BEFORE_SOLVING / pixels + AROUND_SOLVING * channels
    return math.log2((shared + dear) / (shared + cheap))
