"""Finds a blurred barcode in a picture, and draws its bars sharp where they stand."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from restore_cli.effects.barcode.decoding import checked_texts
from restore_cli.effects.barcode.fit import fit_bars
from restore_cli.effects.barcode.locate import STEP, Field, find_field, profile_of
from restore_cli.effects.barcode.model import Bars
from restore_cli.effects.blind.crops import grey_of, reduced
from restore_cli.notes import Note

_LONGEST_SIDE = 1000  # of the picture as it is searched: more finds smaller codes, and takes longer
_LEAST_CONTRAST = 0.04  # the profile's deviation over its mean
_LEAST_BLUR = 0.7  # pixels of deviation: a sharper code is left as it is
_TALLEST = 3.0  # of the field that was found, within which the bars' ends are sought
_PARTS = 5  # across the code, in each of which the ends are found
_LIKE_THE_BARS = 0.65  # a row's correlation with them: less draws further into the digits
_FEATHER = 1.5  # pixels over which the drawing fades in
_LIGHT_WINDOW = 0.2  # of the code's width: less follows shadows more closely, and also glare


def _checksum(grey: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(grey).data)


def _ends(field: Field, bars: Bars, grey: np.ndarray) -> list[np.ndarray]:
    """The lines, as polynomials of the place across, on which the bars start and stop."""
    reach = round(_TALLEST * field.half_height)
    along, places = np.arange(-reach, reach + 1.0), field.places
    is_barred = (places >= bars.edges[0]) & (places <= bars.edges[-1])
    rows = np.nan_to_num(field.straightened(grey, along)[:, is_barred])
    rows = np.vstack([np.interp(places[is_barred], bars.profile.places, bars.profile.values), rows])
    rows -= ndimage.uniform_filter1d(rows, max(3, rows.shape[1] // 8), 1)
    ends = []
    for part in np.array_split(rows, _PARTS, 1):
        sizes = np.linalg.norm(part, axis=1) + 1e-9
        gains = part[1:] @ part[0] / (sizes[1:] * sizes[0]) - _LIKE_THE_BARS
        # The best run from the middle outwards, which may cross glare or a crease.
        ends.append([-np.cumsum(gains[reach::-1]).argmax(), np.cumsum(gains[reach:]).argmax()])
    middles = np.array([part.mean() for part in np.array_split(places[is_barred], _PARTS)])
    first, second = np.triu_indices(_PARTS, 1)
    lines = []
    for end in np.transpose(ends):  # Theil and Sen's line, which one covered corner does not move
        slope = np.median((end[second] - end[first]) / (middles[second] - middles[first]))
        lines.append(np.array([slope, np.median(end - slope * middles)]))
    return lines


@dataclass(frozen=True, eq=False)
class Barcode:
    """In the pixels of the picture reduced by `reduction`."""

    field: Field
    bars: Bars
    ends: list[np.ndarray]
    reduction: int
    checksum: int  # of the picture that it was found in
    is_forced: bool = False  # to be drawn whether a decoder reads it or not
    caution: Note | None = None  # what the user is told of drawing it

    def _window(self, shape: tuple[int, ...]) -> tuple[slice, ...]:
        across = self.bars.profile.places
        outline = np.hstack([self.field.pixels(across, np.polyval(end, across)) for end in self.ends])
        low, high = outline.min(1) - 2, outline.max(1) + 3
        return tuple(
            slice(*np.clip(np.multiply(span, self.reduction), 0, length).astype(int))
            for *span, length in zip(low, high, shape, strict=True)
        )

    def _sharp(self, across: np.ndarray) -> np.ndarray:
        """Each pixel mixes ink and paper by area, so that a threshold finds the edges where they are."""
        bars, places, half = self.bars, self.bars.profile.places, 0.5 / self.reduction
        inked = np.concatenate([[0], np.cumsum(np.diff(bars.edges) * (bars.signs[:-1] > 0))])
        ink = (np.interp(across + half, bars.edges, inked) - np.interp(across - half, bars.edges, inked)) / (
            2 * half
        )
        # Where the contrast fades, that is flare, which is blur too.
        clear = bars.optics._replace(contrast=bars.optics.contrast + abs(bars.optics.fading), fading=0.0)
        light, dark = (
            np.interp(across, places, replace(bars, optics=clear).shade(places, np.full(len(places), tone)))
            for tone in (0.0, 1.0)
        )
        return light + ink * (dark - light)

    def drawn(self, observed: np.ndarray, restored: np.ndarray) -> np.ndarray:
        """`restored`, with the bars drawn over it in the light and colour that `observed` has about them."""
        window, profile = self._window(observed.shape[2:]), self.bars.profile
        across, along = self.field.coordinates(*((np.mgrid[window] + 0.5) / self.reduction - 0.5))
        top, bottom = (np.polyval(end, across) for end in self.ends)
        depth = np.min(
            [across - profile.places[0], profile.places[-1] - across, along - top, bottom - along], 0
        )
        share = np.clip(depth / _FEATHER + 0.5, 0, 1)

        def nearby(values: np.ndarray) -> np.ndarray:
            side = round(_LIGHT_WINDOW * np.ptp(profile.places) * self.reduction) | 1
            return ndimage.uniform_filter(ndimage.uniform_filter(values * share, side), side)

        expected = np.maximum(nearby(np.interp(across, profile.places, profile.values)), 1e-9)
        sharp, low, high = self._sharp(across), min(0.0, float(observed.min())), observed.max()
        for seen, result in zip(observed[:, 0], restored[:, 0], strict=True):
            drawing = np.clip(low + sharp * nearby(seen[window] - low) / expected, low, high)
            result[window] += share * (drawing - result[window])
        return restored

    def text(self, observed: np.ndarray) -> str | None:
        """What the drawn bars read, if their check digit holds and the picture does not read otherwise."""
        grey, window = grey_of(observed), self._window(observed.shape[2:])
        around = tuple(
            slice(max(0, (9 * one.start - one.stop) // 8), (9 * one.stop - one.start) // 8) for one in window
        )
        drawn = self.drawn(grey[None, None], grey[None, None].copy())[0, 0]
        before, after = (checked_texts(one[around]) for one in (grey, drawn))
        return min(after) if after and after >= before else None

    def redrawn(self, observed: np.ndarray, restored: np.ndarray) -> np.ndarray:
        """As `drawn`, for any frame of a stack, in which the code may have moved or gone."""
        grey = grey_of(observed)
        if self.checksum == _checksum(grey):
            return self.drawn(observed, restored)
        own = find_barcode(grey)
        return own.drawn(observed, restored) if own and (self.is_forced or own.text(observed)) else restored


def find_barcode(grey: np.ndarray) -> Barcode | None:
    """The picture's barcode, if it has a blurred one whose bars can be told. Black is at 0."""
    reduction = math.ceil(max(grey.shape) / _LONGEST_SIDE)
    small = reduced(grey, reduction, smooth=True)
    if min(small.shape) < 16 or (field := find_field(small)) is None:
        return None
    profile = profile_of(field, small)
    if len(profile.places) * STEP < 32 or profile.values.std() < _LEAST_CONTRAST * profile.values.mean():
        return None
    bars = fit_bars(profile)
    if bars is None or math.hypot(bars.optics.radius / 2, bars.optics.softness) < _LEAST_BLUR:
        return None
    return Barcode(field, bars, _ends(field, bars, small), reduction, _checksum(grey))
