"""Signs that a pattern belongs to the scene, though it is as strong everywhere as a ripple would be."""

import itertools
import math

import numpy as np

from restore_cli.effects.flaws.ripple.peaks import apart
from restore_cli.effects.flaws.ripple.tones import Cells, Tone, local_power, pooled, turns
from restore_cli.effects.noise import normal, ranks

Family = dict[Tone, int]  # each tone's order

_MOST_HARMONICS, _HIGHEST = 7, 15  # of a ripple: how many, and of what order
_SOFTNESS = {1: (0.0, 0.5), 2: (0.0, 0.6, 1.2, 2.0)}  # by dimensions: widths of an edge, in samples
_UNEXPLAINED = 0.2  # of the harmonics' power, by a shape with edges
_IN_STEP = 0.08  # nepers of power: a ripple moves the detail this much by way of gamma or clipping
_REGULAR = 0.025  # how nearly a lattice's periods are equal, or its angle is right
# The tones' variance over the scene's, from which they are the picture. Signals are far more often waves.
_LOUDEST = {1: 4.0, 2: 25.0}
_MOST_WAVES, _SLOW_PARTS = 4, 24
_SPARSE = 4.5  # the kurtosis of a signal's changes, from which it has steps or spikes
_BINS, _CLIPPED = 6, 0.15  # to an amplitude; the nats by which clipping may have bunched the samples again
_STROKES = 6.0  # standard errors
_HOP = 8  # of the means that show an image's scene


def _shapes(orders: np.ndarray) -> np.ndarray:
    """The harmonics over the fundamental, of bars of any width, of sawteeth and of a zigzag."""
    widths = np.pi * np.linspace(0.04, 0.96, 47)[:, None]
    bars = np.sin(orders * widths) / (orders * np.sin(widths))
    return np.vstack(
        [bars, 1j ** (orders - 1) / orders, (-1j) ** (orders - 1) / orders, orders % 2 / orders**2]
    )


def has_edges(plane: np.ndarray, is_known: np.ndarray, family: Family) -> bool:
    """Whether its harmonics are those of bars, steps or pulses."""
    strongest = next(iter(family))
    if family[strongest] > 1 or len(family) > _MOST_HARMONICS or max(family.values()) > _HIGHEST:
        return len(family) > 3 or max(family.values()) > _HIGHEST
    first = Cells.of(plane, is_known, strongest, is_robust=False).tuned()
    first = Cells.of(plane, is_known, first.tone, is_robust=False)
    rest, frequencies, harmonics = plane - first.wave(plane.shape), first.tone.frequencies, {}
    for order in range(2, 10):
        lower = np.arange(order + 1)[:, None] * frequencies
        is_folded = apart(lower[:-1], lower[-1], plane.shape).min() < 3
        if not is_folded and apart(2 * lower[-1], lower[0], plane.shape) > 6:
            harmonics[order] = Cells.of(rest, is_known, Tone(*lower[-1, ::-1]), is_robust=False)
    orders, errors = np.array([*harmonics]), np.array([one.error for one in harmonics.values()])
    turn = np.exp(-1j * np.angle(first.steady) * orders)
    found = np.array([one.steady for one in harmonics.values()]) * turn
    if not np.any(np.abs(found) > np.maximum(3 * errors, 0.03 * abs(first.steady))):
        return False
    widths = np.array(_SOFTNESS[1 + (len(plane) > 1)])[:, None, None]
    softened = np.exp(-2 * np.square(np.pi * widths) * (frequencies @ frequencies) * (orders**2 - 1))
    misfit = np.square(np.abs(found - abs(first.steady) * _shapes(orders) * softened)).sum(-1).min()
    return bool(misfit < _UNEXPLAINED * np.square(np.abs(found)).sum() + errors @ errors)


def has_detail_in_step(rest: np.ndarray, is_known: np.ndarray, tone: Tone) -> bool:
    """Whether the rest is busy and calm in step with the tone, as lines of print and rows of bricks are."""
    power = sum(local_power(np.roll(rest, 1, axis) - rest) for axis in (0, 1))
    counts = local_power((~is_known).astype(np.float32)) == 0
    if not counts.any():
        return False
    logs = np.log(power + 0.1 * np.mean(power) + 1e-12)
    logs = (logs - logs[counts].mean()) * counts
    down, across = (turns(f, n) for f, n in zip(tone.frequencies, rest.shape, strict=True))
    depth = 2 * abs(down @ logs @ across) / counts.sum()
    return bool(depth > _IN_STEP + 16 * logs.std() / math.sqrt(counts.sum()))


def is_lattice(family: Family, peaks: list[Tone], shape: tuple[int, ...]) -> bool:
    """Whether it has a peer in another direction: of the same period, at a right angle, or with their sum."""
    if shape[0] == 1:
        return False
    tone = next(iter(family))
    own = tone.frequencies
    others = [one.frequencies for one in peaks if one not in family and one.amplitude > tone.amplitude / 5]
    for other in others:
        lengths = math.hypot(*own), math.hypot(*other)
        if abs(math.log(lengths[0] / lengths[1])) < _REGULAR or abs(own @ other) < _REGULAR * math.prod(
            lengths
        ):
            return True
    pairs = itertools.combinations(others, 2)
    return any(apart(first + way * second, own, shape) < 0.5 for first, second in pairs for way in (-1, 1))


def has_strokes(waves: np.ndarray, rest: np.ndarray, is_known: np.ndarray) -> bool:
    """Whether single steps are larger in step with the `waves`, as in print too small for a local mean."""
    for axis in (0, 1) if len(rest) > 1 else ():
        counts = is_known & np.roll(is_known, 1, axis)
        steps, wave = np.abs(np.roll(rest, 1, axis) - rest)[counts], waves[counts]
        if steps.size and abs((steps - steps.mean()) @ wave) > _STROKES * steps.std() * np.linalg.norm(wave):
            return True
    return False


def has_flat_ground(plane: np.ndarray, rest: np.ndarray, is_known: np.ndarray, amplitude: float) -> bool:
    """Whether the samples' values are more bunched with the tones than without, as paper's are under print.

    Whatever is added to a scene can only spread its histogram.
    """

    def entropy(values: np.ndarray) -> float:
        bins = np.floor(np.clip(values[is_known] / amplitude, -100, 100) * _BINS + 100 * _BINS).astype(int)
        shares = np.bincount(bins) / len(bins)
        return float(-shares @ np.log(shares + 1e-30))

    return entropy(rest) > entropy(plane) + _CLIPPED


def _has_events(signal: np.ndarray, white: float) -> bool:
    """Whether its changes are sparse at some scale, and more than `white` noise of that variance makes."""
    sums, span = np.cumsum(signal, dtype=np.float64), 2
    while 32 * span <= len(signal):
        squares = np.square(sums[2 * span :] - 2 * sums[span:-span] + sums[: -2 * span])
        if squares.mean() > 2.6 * span * white and np.square(squares).mean() > _SPARSE * squares.mean() ** 2:
            return True
        span *= 2
    return False


def _slow_variance(signal: np.ndarray) -> float:
    """Of what is neither a trend nor a few more waves."""
    time = np.linspace(-1, 1, len(signal))
    columns, rest = [time**0, time], signal - signal.mean()
    for _ in range(_MOST_WAVES):
        cycles = np.abs(np.fft.rfft(rest, 8 * len(signal))).argmax() / 8
        waves = [wave(np.pi * cycles * time) for wave in (np.cos, np.sin)]
        columns += [*waves, *(time * wave for wave in waves)]  # the last two mend an error in `cycles`
        basis = np.array(columns).T
        rest = signal - basis @ np.linalg.lstsq(basis, signal, rcond=None)[0]
    return float(np.var([part.mean() for part in np.array_split(rest, _SLOW_PARTS)]))


def is_the_picture(rest: np.ndarray, is_known: np.ndarray, tones: list[Tone]) -> bool:
    """Whether too little is left without the `tones`: only noise, or in a signal a trend and more waves."""
    rest = np.where(is_known, rest - rest[is_known].mean(), 0)
    white = (ranks.quantile(np.abs(np.diff(rest, 2)), 0.5) / normal.point_above(0.75)) ** 2 / 6
    if len(rest) > 1:
        means = pooled(rest, [_HOP, _HOP]).real / _HOP**2
        scene = 2 * (means.var() - 2 * white * (0.75 / _HOP) ** 2)
    else:
        scene = _slow_variance(rest[0])
    if _has_events(rest.ravel(), white):
        scene = max(scene, (2 if len(rest) == 1 else 0.5) * (rest.var() - white))
    return bool(sum(tone.amplitude**2 for tone in tones) / 2 > _LOUDEST[1 + (len(rest) > 1)] * scene)
