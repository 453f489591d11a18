"""Finds the bars, and their blur, that explain a profile."""

from dataclasses import replace

import numpy as np

from restore_cli.effects.barcode.lattice import Lattice, suggested
from restore_cli.effects.barcode.model import Bars, Exposure, Profile

_MOST_SAMPLES = 480  # of a profile: fewer are quicker, and must still put two on a module
_RADII, _RADIUS_STEP = (
    (1 / 130, 1 / 28),
    1.13,
)  # tried, over the profile's length: finer steps miss fewer codes
_PUSH = 0.02  # towards two tones: more decides sooner, before the faint frequencies have spoken
_FEWEST_EDGES = 30
_MOST_MISFIT = 0.15  # of the profile's deviation: more draws more creased codes, and more wrong ones
_MOST_OVER_FREE = 4.5  # a lattice's misfit over that of free edges: a wrong lattice has about 5
_HIDING, _MOST_HIDDEN_MISFIT = 1.4, 0.08  # the radius in modules from which this lower limit holds
_RESOLVED = 0.7  # the thinnest bar, in radii
_OTHER_WIDTH, _LEAST_VARIETY = 1.25, 0.25  # the ratio at which neighbours differ, and the share that must
_EDGE_PRICE, _MODULE_PRICE = 3.0, 1.2  # powers by which more edges or modules must lower the misfit
_GAP_OVER_RUN, _LEAST_GAP = 3.2, 0.045  # a quiet zone, over the mean bar and the profile's length
_KEPT_CLEAR = 0.35  # of a quiet zone, into which its far side is blurred
_FITS_KEPT, _LATTICES_A_FIT, _SURVIVORS = 6, 3, (10, 6, 6, 6)  # more find more codes, and take longer
_STEPS = 240  # of the relaxed problem
_THINNEST = 0.35  # pixels


def _relaxed(starts: list[Bars]) -> np.ndarray:
    """Each start's ink from 0 to 1, by projected gradients on a misfit that turns concave between them."""
    profile = starts[0].profile
    count, margin = len(profile.places), round(3 * max(start.optics.width for start in starts) / profile.step)
    length = 1 << (count + 2 * margin).bit_length()
    cells = (np.fft.fftfreq(length, 1 / length) + np.array([[0.5], [-0.5]])) * profile.step
    symbols = np.fft.rfft(
        [-np.diff(np.interp(cells, *s.optics.edge_response()), axis=0)[0] for s in starts]
    ).real
    data = np.array([start.ink() for start in starts])
    pull = np.fft.irfft(np.fft.rfft(data, length) * symbols)[:, :count].astype(np.float32)
    gram = np.square(symbols).astype(np.float32)
    ink = ahead = np.clip(data, 0, 1).astype(np.float32)
    for step in range(_STEPS):
        slope = np.fft.irfft(np.fft.rfft(ahead, length) * gram)[:, :count] - pull
        slope -= _PUSH * max(0, 2 * step / _STEPS - 1) ** 2 * (ahead - 0.5)
        ink, before = np.clip(ahead - slope, 0, 1), ink
        ahead = ink + (ink - before) * min(step / (step + 3), 0.97)
    return ink


def _with_ink(start: Bars, ink: np.ndarray) -> Bars:
    changes = np.flatnonzero(np.diff(np.concatenate([[0], ink > 0.5, [0]])))
    return replace(start, edges=start.profile.places[0] + (changes - 0.5) * start.profile.step)


def _tidied(bars: Bars) -> Bars:
    """Without the bars and spaces that have shrunk to nothing."""
    edges = bars.edges
    while len(edges) > 2 and np.diff(edges).min() < _THINNEST:
        thinnest = int(np.diff(edges).argmin())
        edges = np.delete(edges, [thinnest, thinnest + 1])
    return replace(bars, edges=edges)


def _settled(bars: Bars, steps: int) -> Bars:
    for _ in range(steps):
        bars = _tidied(bars.improved())
    return bars


def _free_fits(starts: list[Bars], rounds: tuple[int, ...]) -> list[Bars]:
    """Bars of any widths. Under too small a blur they fit too, as a halftone of many thin ones."""
    for steps in rounds:
        inks = _relaxed(starts)
        starts = [_settled(_with_ink(one, ink), steps) for one, ink in zip(starts, inks, strict=True)]
    return starts


def _starts(profile: Profile, step: float) -> list[Bars]:
    span, none = float(np.ptp(profile.places)), np.zeros(0)
    radii = span * np.exp(np.arange(np.log(_RADII[0]), np.log(_RADII[1]), np.log(step)))
    starts = [Bars(profile, none, Exposure(radius), profile.upper_envelope()) for radius in radii]
    # Under mild blur the profile itself shows the paper and the ink, however unevenly they are lit.
    paper, ink = profile.local_extremes()
    taken = 1 - np.square(ink / np.maximum(paper, 1e-3))[1:-1]
    fading, contrast = np.polyfit(np.linspace(-1, 1, len(paper))[1:-1], taken, 1).tolist()
    mild = Exposure(radii[0], contrast=max(contrast, 0.4), fading=float(np.clip(fading, -0.3, 0.3)))
    return [Bars(profile, none, mild, paper), *starts]


def _cost(bars: Bars) -> float:
    return bars.misfit * len(bars.edges) ** _EDGE_PRICE if len(bars.edges) >= _FEWEST_EDGES else np.inf


def _main_part(bars: Bars) -> Profile:
    """Without an add-on, or type or a border beside the code, which keep to no lattice of its own."""
    edges, runs = bars.edges, np.diff(bars.edges)
    wide = max(_GAP_OVER_RUN * runs.mean(), _LEAST_GAP * np.ptp(bars.profile.places))
    # A wide space ends the code. A wide bar is its surround, and ends it at the space before.
    is_bar = np.arange(len(runs)) % 2 == 0
    is_surround = is_bar & (runs > 2 * wide)
    gaps = np.flatnonzero(~is_bar & ((runs > wide) | np.roll(is_surround, 1) | np.roll(is_surround, -1)))
    cuts = np.concatenate([[-1], gaps, [len(runs)]])
    longest = int(np.diff(cuts).argmax())
    before, after = cuts[longest : longest + 2]
    first = edges[before] + _KEPT_CLEAR * runs[before] if before >= 0 else -np.inf
    last = edges[after + 1] - _KEPT_CLEAR * runs[after] if after < len(runs) else np.inf
    return bars.profile.between(first, last)


def _lattice_cost(lattice: Lattice) -> float:
    """A finer lattice fits anything better."""
    return lattice.bars.misfit / lattice.module**_MODULE_PRICE


def _lattices(fits: list[Bars]) -> list[Lattice]:
    """The best first. Each round fits the survivors further, and drops the worst."""
    lattices = [lattice for bars in fits for lattice in suggested(bars, _LATTICES_A_FIT)]
    for kept in _SURVIVORS:
        lattices = sorted((lattice.improved(2) for lattice in lattices), key=_lattice_cost)[:kept]
    return lattices


def _looks_like_a_code(bars: Bars) -> bool:
    """Fences and stripes are regular. A code has thin and thick bars, and thin and thick spaces."""
    runs = np.diff(bars.edges)
    if len(bars.edges) < _FEWEST_EDGES or bars.misfit > _MOST_MISFIT * bars.profile.values.std():
        return False
    changes = (np.abs(np.diff(np.log(np.maximum(runs[kind::2], 0.1)))) for kind in (0, 1))
    return all(np.mean(change > np.log(_OTHER_WIDTH)) > _LEAST_VARIETY for change in changes)


def _fits_closely(lattice: Lattice, free: Bars) -> bool:
    """Where the blur hides single bars, a wrong lattice comes near too, so more is asked."""
    bars = lattice.bars
    is_hidden = bars.optics.radius > _HIDING * lattice.module
    if is_hidden and bars.misfit > _MOST_HIDDEN_MISFIT * bars.profile.values.std():
        return False
    return bars.misfit < _MOST_OVER_FREE * free.misfit


def fit_bars(profile: Profile) -> Bars | None:
    """The bars as they were printed, if the profile is a code's and they can be trusted."""
    rough = min(_free_fits(_starts(profile.thinned(_MOST_SAMPLES), _RADIUS_STEP**2), (4,)), key=_cost)
    part = _main_part(rough) if len(rough.edges) >= _FEWEST_EDGES else None
    if part is None or len(part.places) < 2 * _FEWEST_EDGES:
        return None
    starts = _starts(part.thinned(2 * _MOST_SAMPLES), _RADIUS_STEP)
    starts += [replace(one, optics=one.optics._replace(streak=1.0)) for one in starts[len(starts) // 2 :]]
    fits = sorted(_free_fits(starts, (3, 4)), key=_cost)
    free = fits[0]
    for lattice in _lattices(fits[:_FITS_KEPT]):
        if _looks_like_a_code(lattice.bars) and _fits_closely(lattice, free):
            return lattice.as_printed()
    # Some codes have two widths in no whole ratio. Those are trusted only if each bar shows.
    is_resolved = np.diff(free.edges).min(initial=np.inf) > _RESOLVED * free.optics.radius
    return free if is_resolved and _looks_like_a_code(free) else None
