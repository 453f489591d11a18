"""Bars whose widths are whole numbers of one module, as in nearly every code. No symbology is assumed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from restore_cli.effects.barcode.model import Bars

_FEWEST_MODULES, _MOST_MODULES = 30, 300
_LEAST_MODULE = 0.85  # pixels
_MOST_PERSPECTIVE, _PERSPECTIVE_STEP = 0.22, 0.004  # half the change of the module from the middle to an end
_BARRELS = (-0.012, 0.0, 0.012, 0.03)  # the cubic term, from the lens or a round tin
_CELLS = 1024  # across the code, for the search
_DEGREE = 5  # of the lattice's polynomial: more follows creases, and lets a wrong lattice fit
_MOST_NEIGHBOURS = 4  # on each side of a module in the trellis, whose cost doubles with each


@dataclass(frozen=True)
class Lattice:
    bars: Bars
    borders: np.ndarray  # of the modules
    spread: float = 0.0  # by which ink widens a bar on each side
    coherence: float = 0.0  # of the edges that suggested it

    @property
    def module(self) -> float:
        return float(np.diff(self.borders).mean())

    def likeliest_ink(self) -> np.ndarray:
        """Which modules are inked, by Viterbi's algorithm over the patterns that reach one sample."""
        bars, borders = self.bars, self.borders
        places, count = bars.profile.places, len(borders) - 1
        reach = int(np.clip(np.ceil(bars.optics.width / self.module + 0.5), 1, _MOST_NEIGHBOURS))
        window = 2 * reach + 1
        patterns = (np.arange(1 << window)[:, None] >> np.arange(window)[::-1]) & 1
        cells = np.clip(np.searchsorted(borders, places) - 1, 0, count - 1)
        padded = np.pad(borders, reach, "reflect", reflect_type="odd")
        zoom = 1 + bars.optics.growth * bars.profile.across(places)[:, None]
        offsets = places[:, None] - padded[cells[:, None] + np.arange(window + 1)]
        table = bars.optics.edge_response()
        step, early, late = (
            np.interp((offsets + shift) / zoom, *table) for shift in (0, self.spread, -self.spread)
        )
        # Beyond the window, the ink is taken to be what the profile shows there.
        shown = np.clip(bars.ink(), 0, 1)
        before, after = (
            np.interp(places + side * (reach + 1.5) * self.module, places, shown) for side in (-1, 1)
        )
        ink = -np.diff(step) @ patterns.T + (early - late)[:, 1:-1] / 2 @ np.abs(np.diff(patterns)).T
        ink += ((1 - step[:, 0]) * before + step[:, -1] * after)[:, None]
        errors = np.square(bars.shade(places, ink.T.astype(np.float32)) - bars.profile.values).T
        costs = (cells == np.arange(count)[:, None]).astype(errors.dtype) @ errors

        total, oldest = np.zeros(len(patterns) // 2), []
        for cost in costs:
            ways = (np.repeat(total, 2) + cost).reshape(2, -1)
            oldest.append(ways[1] < ways[0])
            total = np.minimum(ways[0], ways[1])
        state, inked = int(total.argmin()), []
        for was_inked in reversed(oldest):
            pattern = state | int(was_inked[state]) << (window - 1)
            inked.append(pattern >> reach & 1)
            state = pattern >> 1
        return np.array(inked[::-1])

    def improved(self, steps: int) -> "Lattice":
        """Chooses the inked modules, then fits the lattice, the ink's spread, the blur and the light."""
        changes = np.flatnonzero(np.diff(self.likeliest_ink(), prepend=0, append=0))
        if len(changes) < 2 * _DEGREE:
            return self
        signs = np.resize([1.0, -1.0], len(changes))
        bends = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(self.borders)), _DEGREE)
        freedom, start = (
            np.column_stack([bends[changes], -signs]),
            self.borders[changes] - signs * self.spread,
        )
        bars = replace(self.bars, edges=start)
        for _ in range(steps):
            bars = bars.improved(freedom)
        move = np.linalg.lstsq(freedom, bars.edges - start)[0]
        spread = float(np.clip(self.spread + move[-1], -0.4 * self.module, 0.4 * self.module))
        return Lattice(bars, np.sort(self.borders + bends @ move[:-1]), spread, self.coherence)

    def as_printed(self) -> Bars:
        """Without the ink's spread."""
        return replace(self.bars, edges=self.bars.edges + self.bars.signs * self.spread)


def suggested(bars: Bars, count: int) -> list[Lattice]:
    """The lattices with which the edges are most in step, from a periodogram over perspectives."""
    places, across = bars.profile.places, bars.profile.across(bars.edges)
    tilts = np.arange(-_MOST_PERSPECTIVE, _MOST_PERSPECTIVE, _PERSPECTIVE_STEP)
    tilts, barrels = (part.reshape(-1, 1) for part in np.meshgrid(tilts, _BARRELS))

    def straightened(x: np.ndarray, row: slice | int = slice(None)) -> np.ndarray:
        """From 0 to 1, evenly spaced on the label."""
        return ((x - tilts[row]) / (1 - tilts[row] * x) + barrels[row] * (x**3 - x) + 1) / 2

    padding, cells = 4, np.rint(straightened(across) * _CELLS).astype(np.intp)
    counts = np.arange(
        _FEWEST_MODULES * padding, min(_MOST_MODULES, np.ptp(places) / _LEAST_MODULE) * padding, dtype=int
    )
    if not len(counts) or not len(across):
        return []
    marks = np.zeros((2, len(tilts), padding * _CELLS), np.float32)
    marks[np.arange(len(across)) % 2, np.arange(len(tilts))[:, None], cells] = 2 / len(across)
    into, out = fft.rfft(marks)[:, :, counts]
    # Spread ink turns the two kinds of edge apart, but by less than half a module.
    coherence = 0.4 * (np.abs(into) + np.abs(out)) + 0.1 * np.abs(into + out)
    found = []
    for _ in range(count):
        row, column = (int(index) for index in np.unravel_index(coherence.argmax(), coherence.shape))
        modules, gap = counts[column] / padding, np.angle(into[row, column] / out[row, column])
        phase = -(np.angle(out[row, column]) + gap / 2) / (2 * np.pi) % 1
        borders = np.interp(
            (np.arange(np.floor(modules - phase) + 1) + phase) / modules,
            straightened(bars.profile.across(places), row),
            places,
        )
        spread = gap / (4 * np.pi) * np.ptp(places) / modules
        found.append(Lattice(bars, borders, float(spread), float(coherence[row, column])))
        coherence[
            np.abs(tilts[:, 0] - tilts[row]) < 4 * _PERSPECTIVE_STEP,
            max(0, column - padding) : column + padding + 1,
        ] = 0
    return found
