"""How well a kernel explains a picture, with no reference: the picture's marginal likelihood.

The scene's gradients are Gaussian, with a variance that changes from place to place and is fitted. With the
scene integrated out, a kernel gains where the picture is as weak as it predicts, and pays where undoing it
rings. The energy of the best scene alone would always prefer no blur (Levin, Weiss, Durand and Freeman).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.grid import REAL, Grid, gradient, gradient_adjoint, power
from restore_cli.model.conjugate import conjugate_gradients

# The deviations, in pixels, of a sharp scene's own softness: more leaves more soft pictures as they are.
SOFTNESSES = (0.0, 0.6, 1.0)
_FIRST_VARIANCE = 2e-3  # of a gradient, before it is fitted
_LEAST_VARIANCE, _MOST_VARIANCE, _VARIANCES = 1e-5, 0.5, 64  # the table of what each variance costs
_POOL = 5  # the side of the square that shares a variance: less rewards sharp edges, and also overfits
_ROUNDS, _STEPS, _FILL_STEPS = 3, 3, 16  # fits of the variances; conjugate gradients in each, and outside
_THOROUGH = 2  # times as many of each: a long kernel's scene settles slowly, which would count against it
# Gamma, compression and a blur that drifts fill in a kernel's dark frequencies. They count as noise of this
# deviation and grain: more trusts more real photographs, and more wrong kernels.
_MODEL_ERROR, _ERROR_GRAIN = 0.012, 0.9
_SAMPLED = 37  # every so many frequencies stand for all in the determinant


def _pooled(squares: np.ndarray) -> np.ndarray:
    squares = ndimage.uniform_filter(squares, (1, 1, _POOL, _POOL), mode="wrap")
    return (squares + squares.mean(0)) / 2


def _entries(variances: np.ndarray) -> np.ndarray:
    per_step = (_VARIANCES - 1) / math.log(_MOST_VARIANCE / _LEAST_VARIANCE)
    return (np.log(variances / _LEAST_VARIANCE) * per_step + 0.5).astype(np.intp)


class Likelihood(NamedTuple):
    scores: np.ndarray  # the log likelihood of each region's quarters, in nats a pixel
    overshoot: float  # how far the scene leaves the picture's range: the RMS, over the picture's deviation

    @property
    def score(self) -> float:
        return float(self.scores.mean())


class Evidence:
    """Scores kernels up to `size` on one grid, so that the scores compare. Threads may share it."""

    def __init__(self, regions: Regions, noise: float, size: int, is_thorough: bool = False) -> None:
        self._effort = _THOROUGH if is_thorough else 1
        grid = Grid.around(regions.images, size)
        self._shape = grid.shape
        self._images, self._seen = grid.extend(regions.images), grid.place(regions.seen) > 0
        self._sides = regions.images.shape[1:]
        self._laplacian = np.maximum(grid.basis.laplacian((1, 1, 1)), 1e-4)
        self._sampled, self._noise = grid.sample(_SAMPLED), noise**2
        self._whitening = 1 / np.sqrt(
            1 + _MODEL_ERROR**2 / self._noise * np.exp(-(_ERROR_GRAIN**2) * self._laplacian)
        )

    def _improve(
        self, grid: Grid, scene: np.ndarray, pull: np.ndarray, gram: np.ndarray, weights: np.ndarray
    ) -> None:
        """Conjugate gradients towards the posterior mean, preconditioned by the typical weight."""
        inverse = 1 / (gram + float(np.exp(np.log(weights[..., ::4, ::4]).mean())) * self._laplacian + 1e-4)

        def curvature(image: np.ndarray) -> np.ndarray:
            return gradient_adjoint(gradient(image) * weights) + grid.filtered(image, gram)

        conjugate_gradients(
            scene,
            pull - curvature(scene),
            curvature,
            self._effort * _STEPS,
            partial(grid.filtered, symbol=inverse),
        )

    def _by_quarter(self, values: np.ndarray) -> np.ndarray:
        halves = [(slice(0, side // 2), slice(side // 2, side)) for side in self._sides]
        return np.stack(
            [values[:, rows, columns].sum((1, 2)) for rows in halves[0] for columns in halves[1]], 1
        )

    def _overshoot(self, scene: np.ndarray) -> float:
        """Away from the border, where the scene is partly a guess, and without its noise."""
        inner = (slice(None), *(slice(side // 16, side - side // 16) for side in self._sides))
        picture, smooth = self._images[inner], ndimage.uniform_filter(scene[inner], (1, 3, 3))
        within = np.clip(smooth, picture.min((1, 2), keepdims=True), picture.max((1, 2), keepdims=True))
        return float(np.sqrt(np.square(smooth - within).mean()) / (picture.std() + 1e-9))

    def of(self, kernel: np.ndarray, softness: float = 0.0) -> Likelihood:
        """For a scene that has a Gaussian `softness` of its own."""
        grid, noise, images = Grid(*self._shape), self._noise, self._images.copy()
        symbol = grid.symbol(kernel) * np.exp(-(softness**2) / 2 * self._laplacian)
        symbol *= self._whitening
        gram, roughness = power(symbol), noise / _FIRST_VARIANCE * self._laplacian
        grid.fill(
            images,
            ~self._seen,
            self._whitening**2 * roughness / (gram + roughness),
            self._effort * _FILL_STEPS,
        )
        images = grid.filtered(images, self._whitening).copy()
        spectrum = grid.spectrum(images) * symbol.conj()
        scene, pull = grid.image(spectrum / (gram + roughness)), grid.image(spectrum)

        # Each pixel is charged as if the whole scene had its variance, which makes the determinant a table.
        table = np.geomspace(_LEAST_VARIANCE, _MOST_VARIANCE, _VARIANCES, dtype=REAL)
        signal = table[:, None] * (gram / self._laplacian).ravel()[self._sampled] / noise
        determined, volume = (signal / (1 + signal)).mean(1) / 2, np.log1p(signal).mean(1)
        entries = _entries(np.full(1, _FIRST_VARIANCE))
        for _ in range(self._effort * _ROUNDS):  # MacKay's update
            squares = _pooled(np.square(gradient(scene)))
            variances = np.clip(squares / determined[entries], _LEAST_VARIANCE, _MOST_VARIANCE)
            entries = _entries(variances)
            self._improve(grid, scene, pull, gram, noise / variances)
        cost = np.square(grid.filtered(scene, symbol) - images) / noise
        cost += (np.square(gradient(scene)) / variances + volume[entries] / 2).sum(0)
        by_pixel = (cost * self._seen)[:, : self._sides[0], : self._sides[1]] / -2
        scores = self._by_quarter(by_pixel) / np.maximum(self._by_quarter(self._seen), 1)
        return Likelihood(scores, self._overshoot(scene))
