"""Finds a field of straight bars, and reduces it to the one profile that all its rows share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from restore_cli.effects.barcode.model import Profile

STEP = 0.5  # pixels between a profile's samples
_TENSOR_WINDOW = 1 / 24  # of the picture's side: more bridges wider bars, and misses smaller codes
_COHERENCE = 0.8  # of the gradients' direction: less finds more creased codes, and more fences
_LEAST_STRENGTH = 0.15  # of the strongest place's: less joins shading to the bars
_LEAST_WIDTH, _LEAST_HEIGHT = 40, 12  # pixels across the bars and along them
_MARGIN = 0.3  # of the width, added on both sides to take in faint bars and the quiet zones
_SEEDS, _FEWEST_BARS = 3, 9
_MOST_ROWS = 64  # more average out more noise, and take longer
_MOST_DISSENT = 0.5  # of the rows from their median: more tries more photographs, at a second each
_QUIET, _CALM = 0.07, 0.15  # a quiet zone's length, of the width, and its activity, of the bars'
_PAPER, _LIGHT_REACH = 0.9, 1.0  # of the brightest within this many half-widths: less takes grey for paper


@dataclass(frozen=True)
class Field:
    """The bar that crosses the middle row at t runs through across = t + along·slope(t).

    In perspective, or round a tin, the bars fan out: the slope is a polynomial.
    """

    centre: np.ndarray  # row and column
    angle: float
    half_width: float
    half_height: float
    slope: np.ndarray  # in t / half_width, highest power first

    @property
    def places(self) -> np.ndarray:
        reach = math.ceil(self.half_width * (1 + 2 * _MARGIN) / STEP)
        return np.arange(-reach, reach + 1) * STEP

    def slope_at(self, t: np.ndarray) -> np.ndarray:
        return np.polyval(self.slope, np.clip(t / self.half_width, -1.3, 1.3))

    def pixels(self, t: np.ndarray, along: np.ndarray) -> np.ndarray:
        across, cos, sin = t + along * self.slope_at(t), math.cos(self.angle), math.sin(self.angle)
        return np.stack(
            [self.centre[0] + across * sin + along * cos, self.centre[1] + across * cos - along * sin]
        )

    def coordinates(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `pixels`."""
        down, right = rows - self.centre[0], columns - self.centre[1]
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        across, along = down * sin + right * cos, down * cos - right * sin
        t = across
        for _ in range(8):
            t = across - along * self.slope_at(t)
        return t, along

    @property
    def rows(self) -> np.ndarray:
        """Places along the bars, few enough to be quick."""
        return np.linspace(-self.half_height, self.half_height, min(_MOST_ROWS, round(2 * self.half_height)))

    def straightened(self, image: np.ndarray, along: np.ndarray, order: int = 1) -> np.ndarray:
        """A row across the bars at each of `along`; NaN outside the picture."""
        pixels = self.pixels(self.places[None], along[:, None])
        rows = ndimage.map_coordinates(image, pixels, order=order, mode="nearest")
        is_inside = ((pixels >= 0) & (pixels <= np.reshape(image.shape, (2, 1, 1)) - 1)).all(0)
        return np.where(is_inside, rows, np.nan)


def _seeds(image: np.ndarray) -> Iterator[Field]:
    """The largest patches whose gradients are strong and parallel."""
    down, right = (ndimage.gaussian_filter(image, 1, order) for order in ((1, 0), (0, 1)))
    window = max(7, round(_TENSOR_WINDOW * max(image.shape)))

    def pooled(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(ndimage.uniform_filter(values, window), window)

    size = np.hypot(down, right) + 1e-9  # so that one strong border does not outweigh many faint bars
    cosine, sine, energy = pooled((right**2 - down**2) / size), pooled(2 * down * right / size), pooled(size)
    # A lone edge has parallel gradients too, but they all point one way.
    worth = (energy - np.hypot(pooled(down), pooled(right))) * (np.hypot(cosine, sine) > _COHERENCE * energy)
    labels, _ = ndimage.label(worth > _LEAST_STRENGTH * worth.max())
    taken = np.zeros(image.shape, bool)
    for label in 1 + np.argsort(-np.bincount(labels.ravel(), worth.ravel())[1:])[:_SEEDS]:
        inside = labels == label
        angle = math.atan2(sine[inside].sum(), cosine[inside].sum()) / 2
        # Wide bars and gaps break a patch up, so take in the pieces beside it that run the same way.
        is_parallel = inside | (labels > 0) & (
            cosine * math.cos(2 * angle) + sine * math.sin(2 * angle) > 0.7 * energy
        )
        joined, _ = ndimage.label(ndimage.maximum_filter(is_parallel, window))
        inside = is_parallel & (joined == joined[inside][0])
        if (inside & taken).any():
            continue
        taken |= inside
        (rows, columns), cos, sin = np.nonzero(inside), math.cos(angle), math.sin(angle)
        first, last = np.percentile(rows * sin + columns * cos, [0.5, 99.5])
        top, bottom = np.percentile(rows * cos - columns * sin, [10, 90])
        if last - first >= _LEAST_WIDTH and bottom - top >= _LEAST_HEIGHT:
            across, along = (first + last) / 2, (top + bottom) / 2
            centre = np.array([across * sin + along * cos, across * cos - along * sin])
            yield Field(centre, angle, (last - first) / 2, (bottom - top) / 2, np.zeros(4))


def _aligned(field: Field, image: np.ndarray) -> Field:
    """With the slopes corrected by what still changes along the bars, as in optical flow."""
    rows, gap = field.straightened(image, field.rows), field.rows[1] - field.rows[0]
    across, along = (
        np.nan_to_num(ndimage.gaussian_filter(rows, (1, 1 / STEP), order)) for order in ((0, 1), (1, 0))
    )
    across, along = across / STEP, along / gap
    places = field.places / field.half_width
    terms = np.vander(np.clip(places, -1.3, 1.3), len(field.slope))
    left, slope = along, np.zeros(len(field.slope))
    for _ in range(4):
        spread = 2 * np.median(np.abs(left)) + 1e-6
        weights = (np.abs(places) <= 1.05) / (1 + np.square(left / spread))
        stiffness, pull = (weights * across**2).sum(0), -(weights * across * along).sum(0)
        gram = terms.T * stiffness @ terms
        slope = np.linalg.solve(gram + (1e-6 * np.trace(gram) + 1e-12) * np.eye(len(gram)), terms.T @ pull)
        left = along + across * (terms @ slope)
    return Field(field.centre, field.angle, field.half_width, field.half_height, field.slope + slope)


def _common_row(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median of each column, and whether enough of the column lies in the picture."""
    counts = np.isfinite(rows).sum(0)
    ranked, is_inside = np.sort(rows, 0), counts >= len(rows) / 3
    middle = np.abs(np.arange(len(rows))[:, None] - (counts - 1) / 2) <= counts / 4 + 0.5
    return np.nansum(ranked * middle, 0) / np.maximum(middle.sum(0), 1), is_inside


def _spanned(field: Field, image: np.ndarray, is_last: bool) -> Field:
    """Widened or narrowed to run from one quiet zone to the other."""
    rows, places = field.straightened(image, field.rows), field.places
    profile, is_inside = _common_row(rows)
    window = max(3, round(2 * max(field.half_width, field.half_height) * _QUIET / STEP))
    change = np.abs(np.gradient(ndimage.gaussian_filter1d(profile, 1 / STEP))) * is_inside
    calm = _CALM * change[np.abs(places) < field.half_width].mean()
    light = ndimage.maximum_filter1d(profile * is_inside, round(field.half_width * _LIGHT_REACH / STEP) + 1)
    is_paper = profile > _PAPER * light
    # Thin bars blur into an even grey, so a stretch that is not paper must stay calm for longer.
    is_quiet = (ndimage.uniform_filter1d(change, window) < calm) & is_paper
    is_over = ~is_inside | is_quiet | (ndimage.uniform_filter1d(change, 3 * window) < calm)
    is_over &= np.abs(places) > field.half_width / 2
    middle, ends = len(places) // 2, []
    for outwards in (np.arange(middle, -1, -1), np.arange(middle, len(places))):
        run = outwards[: np.argmax(is_over[outwards]) or None]
        if is_last or len(run) < len(outwards):
            run = run[: np.flatnonzero(is_paper[run]).max(initial=0) + 1]
            # The paper's last stretch may already fall towards a dark surround: stop before it does.
            tail = run[-window:]
            run = tail[profile[tail] >= 0.985 * profile[tail].max()]
        ends.append(places[run[-1]])
    half_width, shift = max((ends[1] - ends[0]) / 2, 1.0), (ends[0] + ends[1]) / 2
    nodes = np.linspace(-1, 1, 9)
    slope = np.polyfit(nodes, field.slope_at(shift + half_width * nodes), len(field.slope) - 1)
    return Field(
        field.pixels(np.array(shift), np.array(0.0)), field.angle, half_width, field.half_height, slope
    )


def _dips(profile: np.ndarray) -> int:
    """How often the profile bends from a bar to a space."""
    bend = ndimage.gaussian_filter1d(profile, 1 / STEP, order=2)
    signs = np.sign(bend[np.abs(bend) > 0.25 * bend.std()])
    return int(np.count_nonzero(np.diff(signs) > 0))


def _is_barred(field: Field, image: np.ndarray) -> bool:
    """Whether the rows agree with each other."""
    rows = field.straightened(image, field.rows)[:, np.abs(field.places) <= field.half_width]
    detail = np.nan_to_num(rows - np.roll(rows, max(2, rows.shape[1] // 50), 1))
    return bool(np.abs(detail - np.median(detail, 0)).mean() < _MOST_DISSENT * np.abs(detail).mean())


def profile_of(field: Field, image: np.ndarray, order: int = 3) -> Profile:
    """The brightness that the field's rows share."""
    profile, is_inside = _common_row(field.straightened(image, field.rows, order))
    is_inside &= np.abs(field.places) <= field.half_width
    return Profile(field.places[is_inside], profile[is_inside])


def find_field(image: np.ndarray) -> Field | None:
    """The field with the most bars, if it has enough to be a code."""
    best, most = None, _FEWEST_BARS - 1
    for field in _seeds(image):
        field = _aligned(field, image)
        for is_last in (False, False, True):
            field = _spanned(_aligned(field, image), image, is_last)
        is_field = 2 * field.half_width >= _LEAST_WIDTH and _is_barred(field, image)
        if is_field and (dips := _dips(profile_of(field, image, 1).values)) > most:
            best, most = _aligned(field, image), dips
    return best
