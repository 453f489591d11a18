"""Finds and fits all the compact sources of a plane whose PSF is known."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from restore_cli.effects.stars import profile, sky
from restore_cli.effects.stars.fitting import Belief, Fit, Quality, bowls
from restore_cli.effects.stars.profile import CENTRE, HEIGHT, SHAPE, SIZE
from restore_cli.effects.stars.spread import Spread

_ROUNDS = 4  # each finds what brighter neighbours hid from the one before
_FOUND, _KEPT = 4.5, 3.5  # standard errors of a height
_OVER_NEIGHBOURS = 0.15  # of the fitted light at its place, that a further source must reach
_ECHO = 0.15  # of a peak: the filter rings up to this around it, so fainter ones wait for the next round
_HALO = 0.015  # of a fitted peak: what is fainter near it may be the PSF's error, and is left to the ground
_PAIR_LEAD = 8.0  # in squared errors: more leaves more pairs as one stretched source
_APART = 1.5  # half-widths: a closer pair is found as one stretched source, and then split
_FREE, _HELD = 0.15, 0.02  # how far a shape is expected to lie from the PSF's: at first, and for a star
_SHAPE_ERROR = 0.03  # that of the PSF itself
_RESOLVED = 12.0  # squared errors from which a source is no point
_WIDEST, _NARROWEST = 2.2, 0.6  # over the PSF's width: a wider source belongs to the ground
# In squared errors, of a point and of a resolved source. A faint, wide one may be a crest of the ground.
_LEAST_GAINS = (12.0, 80.0)
_WORST_MISFIT = 0.6


def breadths(sources: np.ndarray, quality: Quality, spread: Spread) -> np.ndarray:
    """From 0 for a source that may be a point, to 1 for one that is clearly not."""
    offsets = sources[:, SHAPE] - spread.stars_at(sources[:, CENTRE])[:, SHAPE]
    scores = np.square(offsets / np.hypot(quality.errors[:, SHAPE], _SHAPE_ERROR)).sum(1)
    return np.clip(2 * scores / _RESOLVED - 1, 0, 1)


def excess_of(sources: np.ndarray, spread: Spread) -> tuple[np.ndarray, np.ndarray]:
    """What each has beyond the PSF, as squared half-axes, the shorter first, and their directions."""
    stars = spread.stars_at(sources[:, CENTRE])
    return np.linalg.eigh(profile.ellipses_of(sources[:, SHAPE]) - profile.ellipses_of(stars[:, SHAPE]))


def belief_in(sources: np.ndarray, spread: Spread, freedom: np.ndarray | float) -> Belief:
    deviations = np.full((len(sources), 4), 1e-4)
    deviations[:, :3] = np.reshape(_HELD + freedom * (_FREE - _HELD), (-1, 1))
    return Belief(spread.stars_at(sources[:, CENTRE])[:, SHAPE.start :], deviations)


class Catalogue:
    def __init__(self, fit: Fit, spread: Spread, is_clipped: np.ndarray) -> None:
        self._fit, self._spread, self._is_clipped = fit, spread, is_clipped
        self._typical, self._reach = (
            np.median(spread.shapes, axis=0),
            max(profile.core_reach(spread.shapes), 3),
        )

    def _filter(self) -> np.ndarray:
        """It gives a star's height, and nothing for a ground that is level, tilted or curved."""
        [star] = self._spread.stamps(self._spread.stars_at(np.array([self._fit.plane.shape]) // 2))
        margin = self._spread.reach - self._reach
        star = star[margin : len(star) - margin, margin : len(star) - margin]
        grounds = bowls(self._reach).T
        rest = star - (grounds @ np.linalg.lstsq(grounds, star.ravel())[0]).reshape(star.shape)
        return rest / np.square(rest).sum()

    def _heights(self, left: np.ndarray) -> np.ndarray:
        reach, padded = self._reach, np.pad(sky.filled(left, self._fit.seen), self._reach, "reflect")
        grid = [fft.next_fast_len(length, real=True) for length in padded.shape]
        spectrum = fft.rfft2(padded, grid) * fft.rfft2(self._filter()[::-1, ::-1], grid)
        return np.asarray(fft.irfft2(spectrum, grid)[2 * reach : len(padded), 2 * reach : padded.shape[1]])

    def _clipped_stars(self) -> np.ndarray:
        """Each patch of clipped samples, as high as a star that is cut off there."""
        labels, count = ndimage.label(self._is_clipped)
        if not count:
            return self._spread.stars_at(np.zeros((0, 2)))
        depths, level = ndimage.distance_transform_edt(self._is_clipped), np.median(self._fit.plane)
        patches, at = np.arange(1, count + 1), np.nonzero(labels)
        weights, own = depths[at] ** 4, labels[at] - 1  # which a trail of overflowing charge hardly sways
        centres = np.column_stack(
            [np.bincount(own, weights * along) / np.bincount(own, weights) for along in at]
        )
        radii = ndimage.maximum(depths[at], own + 1, patches) - 0.5
        squares = (2 * radii / profile.widths_of(self._typical)[0]) ** 2
        heights = (self._fit.plane[self._is_clipped].min() - level) / profile.moffat(
            squares, np.array(self._spread.wings)
        )
        return self._spread.stars_at(centres, heights)[(radii < 0.75 * self._spread.reach) & (heights > 0)]

    def _with_new(self, sources: np.ndarray) -> np.ndarray:
        fit, model = self._fit, self._fit.drawn(sources)
        heights = self._heights(fit.plane - model)
        # The filter's own scatter takes in noise that is correlated, and a ground that is rough.
        scatter = sky.local_deviation(heights, fit.seen, max(48, 5 * self._reach))
        errors = np.maximum(scatter, fit.noise * np.linalg.norm(self._filter()))
        echoes = ndimage.maximum_filter(_ECHO * heights + _HALO * model, 3 * self._reach)
        peaks = sky.peaks_of(
            heights, (heights > np.maximum(_FOUND * errors + _OVER_NEIGHBOURS * model, echoes)) & fit.seen
        )
        every = np.concatenate([sources, self._spread.stars_at(peaks, heights[tuple(peaks.T)])])
        is_new = np.arange(len(every)) >= len(sources)
        return every[~is_new | sky.are_apart(every[:, CENTRE], profile.whitening(self._typical), _APART)]

    def _split(self, sources: np.ndarray, quality: Quality) -> np.ndarray:
        """With two stars for each resolved source that they explain better. A galaxy they do not."""
        is_wide = (breadths(sources, quality, self._spread) > 0) & (
            excess_of(sources, self._spread)[0][:, 1] > 0
        )
        if not is_wide.any():
            return sources
        wide, others = sources[is_wide], sources[~is_wide]
        values, vectors = excess_of(wide, self._spread)
        steps = vectors[..., 1] * np.sqrt(values[:, 1:] / 2)
        ends = np.concatenate([wide[:, CENTRE] + steps, wide[:, CENTRE] - steps])
        pairs = self._spread.stars_at(ends, np.tile(0.6 * wide[:, HEIGHT], 2))
        fit = replace(self._fit, plane=self._fit.plane - self._fit.drawn(others))
        pairs = self.refitted(fit, pairs, 0.0, 12)[0]
        before, after = (fit.costs(some, wide[:, CENTRE], self._reach) for some in (wide, pairs))
        # Two stars also beat one on a ridge of the ground, but there they hardly beat none.
        is_pair = (after < before - _PAIR_LEAD) & (
            after < 0.25 * fit.costs(wide[:0], wide[:, CENTRE], self._reach)
        )
        return np.concatenate([others, wide[~is_pair], pairs[np.tile(is_pair, 2)]])

    def refitted(
        self, fit: Fit, sources: np.ndarray, freedom: np.ndarray | float, steps: int
    ) -> tuple[np.ndarray, Quality]:
        """A clipped star is told by its wings alone, which say little of its shape."""
        is_clipped = sky.stamps_of(self._is_clipped, sources[:, CENTRE], 1).any((1, 2))
        belief = belief_in(sources, self._spread, freedom * np.where(is_clipped, 0.1, 1))
        return fit.fitted(sources, belief, np.where(is_clipped, self._spread.reach, self._reach), steps)

    def _are_sound(self, sources: np.ndarray, quality: Quality) -> np.ndarray:
        growth = np.exp(sources[:, SIZE] - self._spread.stars_at(sources[:, CENTRE])[:, SIZE])
        stands_out = sources[:, HEIGHT] > _KEPT * quality.errors[:, HEIGHT]
        return stands_out & (growth < _WIDEST) & (growth > _NARROWEST)

    def sources(self) -> tuple[np.ndarray, np.ndarray]:
        """Their table, and how far each is resolved."""
        sources = self._clipped_stars()
        if len(sources):
            sources = self.refitted(self._fit, sources, 0.0, 4)[0]
        for is_last in [False] * (_ROUNDS - 1) + [True]:
            sources, quality = self.refitted(self._fit, self._with_new(sources), 1.0, 4)
            is_kept = self._are_sound(sources, quality)
            sources, quality = sources[is_kept], Quality(*(one[is_kept] for one in quality))
            sources = sources if is_last else self._split(sources, quality)
        is_kept = (quality.misfits < _WORST_MISFIT) | (quality.errors[:, HEIGHT] > 0.1 * sources[:, HEIGHT])
        resolved = breadths(sources, quality, self._spread)
        is_kept &= self._fit.gains(sources, self._reach) > np.interp(resolved, (0, 1), _LEAST_GAINS)
        return sources[is_kept], resolved[is_kept]
