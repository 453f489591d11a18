"""Kernels for print. Small type has no lone edges to sketch, but it has bare paper and one ink."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import freeform, shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.grid import REAL, Grid, power

_LIGHT_INK_SKEW = 0.4  # from which the ink is the lighter tone: well-blurred dark type reaches about 0.2
_INK_WEIGHT = 0.005  # of samples below the paper's plane, as it is fitted: less rides on the noise's peaks
_PLANE_ROUNDS = 12
_FROM_AFAR, _MOST_COARSE = 41, 0.55  # pixels, and the contrast left over them: more costs photographs time
_NEAR_PAPER, _LEAST_MARGINS = 0.025, 0.2  # the same trade, for the share of pixels this near the paper
_LEAST_BARE = 0.45  # of the pixels: with less paper, the tones could explain any picture under any kernel
_CHECK_ROUNDS = 18

_ROUNDS, _WARM_UP = 40, 3  # of message passing, and those before anything is learnt
_DAMPING, _MOMENTUM = 0.5, 0.7  # of the messages and the kernel: more is faster, and less stable
_SMOOTHNESS = 1.0  # stands for the width of strokes: more moves the lines of type into the kernel
_FIRST_NOISE, _LEAST_NOISE = 0.05, 0.003  # starting high lets the kernel move far
_TONES, _TABLE = 24, 512  # levels from paper to twice the depth of the darkest blurred ink; table entries
_LEAST_ADDED = 0.05  # of what the filter was told: less lets one poor round blow its message up
_PAPER_GRAIN = 0.01  # less makes bare paper count for more, and the messages less stable
_PRUNE_EVERY = 5
_LEAST_EMPHASIS = 0.02  # of coarse detail in the kernel's fit: more moves the lines of type into the kernel


def on_paper(regions: Regions) -> Regions | None:
    """With the paper at 0 and the ink below it, if they may be print. The light may slope across them."""
    soft = ndimage.uniform_filter(regions.images, (1, 3, 3))
    sign = -1 if np.mean(soft**3) > _LIGHT_INK_SKEW * np.mean(soft**2) ** 1.5 else 1
    down, right = np.meshgrid(*(np.linspace(-1, 1, side) for side in soft.shape[1:]), indexing="ij")
    plane = np.stack([np.ones_like(down), down, right], -1)
    terms, images = plane[::3, ::3].reshape(-1, 3), sign * regions.images
    for image, samples in zip(images, sign * soft[:, ::3, ::3].reshape(len(soft), -1), strict=True):
        weights = np.ones_like(samples)
        for _ in range(_PLANE_ROUNDS):
            light = np.linalg.solve(terms.T * weights @ terms, terms.T * weights @ samples)
            weights = np.where(samples > terms @ light, 1, _INK_WEIGHT)
        image -= plane @ light
    # A page is even from afar, or has bare margins. Dark margins would let in every picture of the night.
    is_even = ndimage.uniform_filter(images, (1, _FROM_AFAR, _FROM_AFAR)).std() < _MOST_COARSE * images.std()
    bare = np.mean(np.abs(ndimage.uniform_filter(images, (1, 3, 3))) < _NEAR_PAPER)
    return Regions(images, regions.seen) if is_even or (sign > 0 and bare > _LEAST_MARGINS) else None


class _Tones:
    """What a pixel of print may be. The share of each tone is learnt as it goes."""

    def __init__(self, depth: float) -> None:
        self._levels = np.linspace(-depth, 0, _TONES)
        self._shares = np.append(np.ones(_TONES - 1), 2.5 * _TONES)
        self._widths = np.append(np.full(_TONES - 1, depth / _TONES / 2), _PAPER_GRAIN)
        self._values = np.linspace(-depth - 1, 1, _TABLE)

    @property
    def bare(self) -> float:
        """The share of the pixels that are paper, or the tone next to it."""
        return float(self._shares[-2:].sum() / self._shares.sum())

    def posterior(self, guess: np.ndarray, precision: float) -> tuple[np.ndarray, float, float]:
        """Each pixel's mean, their mean variance, and the level at which `guess` has the paper."""
        values, levels = self._values, self._levels
        entries = np.clip((guess - values[0]) / (values[1] - values[0]) + 0.5, 0, _TABLE - 1).astype(np.intp)
        counts = np.bincount(entries.ravel(), minlength=_TABLE) / entries.size
        spreads, offsets = self._widths**2 + 1 / precision, values[:, None] - levels
        fit = -(offsets**2 / spreads + np.log(spreads)) / 2
        odds = np.exp(fit - fit.max(1, keepdims=True)) * self._shares
        odds /= odds.sum(1, keepdims=True)
        followed = self._widths**2 / spreads
        tones = levels + followed * offsets
        means, paper = (odds * tones).sum(1), counts * odds[:, -1] + 1e-12
        self._shares = counts @ odds + 1e-4
        variance = float(counts @ ((odds * (tones**2 + followed / precision)).sum(1) - means**2))
        return means.astype(REAL)[entries], variance, float(paper @ values / paper.sum())


class Page:
    """A page's posterior under a kernel, by vector approximate message passing (VAMP).

    A Wiener filter and a pixelwise choice of tone take turns. Each passes on only what it adds to what it
    was told. The noise, the paper's level and the tones are learnt on the way.
    """

    def __init__(self, regions: Regions, size: int) -> None:
        self._grid = grid = Grid.around(regions.images, size - 1)
        self._fit, self._laplacian = freeform.KernelFit(size), grid.basis.laplacian((1, 1, 1))
        self._images, self._seen = grid.extend(regions.images), grid.place(regions.seen) > 0
        self._used = grid.frequencies()
        self.tones = _Tones(max(-2 * float(np.percentile(regions.images, 0.5)), 0.1))
        self._guess, self._trust = np.full_like(self._images, self._images.mean()), 10.0
        self.noise, self._rounds = _FIRST_NOISE, 0

    def update(self, kernel: np.ndarray) -> None:
        grid, trust, noise = self._grid, self._trust, self.noise**2
        symbol = grid.symbol(kernel)
        self._variances = 1 / (power(symbol) / noise + _SMOOTHNESS * self._laplacian + trust)
        spectrum = grid.spectrum(self._images) * (symbol.conj() / noise) + trust * grid.spectrum(self._guess)
        spectrum *= self._variances
        self._scene, predicted = grid.image(spectrum), grid.image(spectrum * symbol)
        self._images = np.where(self._seen, self._images, predicted)

        added = max(1 / float(self._variances[self._used].mean()) - trust, _LEAST_ADDED * trust)
        message = self._scene + (self._scene - self._guess) * (trust / added)
        toned, variance, paper = self.tones.posterior(message, added)
        fresh = max(1 / variance - added, 1.0)
        pull = _DAMPING * (toned * (fresh + added) - added * message) + (1 - _DAMPING) * trust * self._guess
        self._trust = _DAMPING * fresh + (1 - _DAMPING) * trust
        self._guess = pull / self._trust

        self._rounds += 1
        if self._rounds > _WARM_UP:
            explained = float((power(symbol) * self._variances)[self._used].mean()) / noise
            misfit = float(np.square(predicted - self._images)[self._seen].mean())
            self.noise = max((misfit / max(1 - explained, 0.05)) ** 0.5, _LEAST_NOISE)
            paper *= added / (added + trust)  # the message magnifies an offset by this much
            self._images -= paper
            self._scene -= paper

    def fitted(self, kernel: np.ndarray) -> np.ndarray:
        """The page's uncertainty enters this fit, so the kernel has no pull towards a point."""
        spectrum, emphasis = self._grid.spectrum(self._scene), self._laplacian + _LEAST_EMPHASIS
        gram = power(spectrum).sum(0) + self._images.size * self._variances
        target = (self._grid.spectrum(self._images) * spectrum.conj()).sum(0)
        equations = freeform.equations(self._grid, len(kernel), gram * emphasis, target * emphasis)
        return self._fit.improved(kernel, *equations)


def refined(regions: Regions, start: np.ndarray, size: int) -> np.ndarray:
    """Expectation-maximisation of the kernel. It clears the ghosts that a sketch leaves of small type."""
    kernel = before = shapes.framed(start, shapes.odd(size - 1))
    page = Page(regions, len(kernel))
    for count in range(_ROUNDS):
        page.update(kernel)
        if count >= _WARM_UP:
            fitted = page.fitted(kernel)
            kernel, before = shapes.normalised(np.maximum(fitted + _MOMENTUM * (fitted - before), 0)), fitted
        if count % _PRUNE_EVERY == 0:
            kernel = shapes.pruned(kernel)
    return shapes.pruned(kernel)


class AsPrint(NamedTuple):
    """What a kernel makes of the regions, if they are print."""

    misfit: float  # the noise that it takes to explain them; infinite if there is too little paper
    inked: float  # the share of the pixels


def reading(regions: Regions, kernel: np.ndarray, size: int) -> AsPrint:
    page = Page(regions, max(size, len(kernel) + 1))
    for _ in range(_CHECK_ROUNDS):
        page.update(kernel)
    return AsPrint(page.noise if page.tones.bare > _LEAST_BARE else np.inf, 1 - page.tones.bare)
