"""A piecewise-constant image as labels and levels, and the fit of those levels to the data."""

from functools import cached_property

import numpy as np

from restore_cli.model.conjugate import conjugate_gradients
from restore_cli.model.data_terms import SQUARES
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.palette import shared_levels
from restore_cli.model.regions import flatten, paint, region_sums

_FLAT = 0.05  # differences below this many noise deviations do not part two regions
_SHADED = 0.25  # noise deviations of variation within a region: an unfinished solve leaves less
_FITTING_STEPS = 4
_WIDEST_WEIGHTS = 20  # a dark sample counts up to this many mean ones: truer, but at the mercy of its rate
_DAMPING = 0.02  # holds the levels that the frame hardly sees, and slows the others
# The error that misplaced border pixels bring into a region's level, times its size. More merges more.
_BORDER_ERROR, _BLURRED_BORDER_ERROR = 0.5, 0.3
_DARKEST = 1e-4  # Poisson rates are kept above this, so that their logarithms are finite


class Partition:
    """A labelling of the grid, with a level for each label and channel."""

    def __init__(self, scaled: ScaledObservation, u: np.ndarray, noise: float, keeps_shading: bool) -> None:
        self.scaled, self.blur = scaled, scaled.operator(scaled.threads)
        self.weights, self.variance = scaled.weights, noise**2
        self.mean_rate = max(scaled.mean, _DARKEST)
        self.sharpness = float(np.square(scaled.blur.psf).sum())
        self._is_exact = scaled.blur.is_pointwise  # each region's level then stands alone
        self.data_term = scaled.data_term if scaled.data_term.needs_rates and self._is_exact else SQUARES
        if scaled.data_term.needs_rates and not self._is_exact:
            # Blurred rates are smooth, so the likelihood is near a Gaussian with known variances.
            relative = self.mean_rate / np.maximum(self.blur.apply(u), self.mean_rate / _WIDEST_WEIGHTS)
            self.weights = relative if scaled.weights is None else relative * scaled.weights
        self._canvas = u.copy()
        self.labels, self.levels = flatten(self._canvas, _FLAT * noise, periodic=False)
        self.shading = self._shading_of(u) if keeps_shading and self.data_term is SQUARES else None
        self._data = scaled.data if self.shading is None else scaled.data - self.blur.apply(self.shading)

    def _shading_of(self, u: np.ndarray) -> np.ndarray | None:
        """What levelling took from regions that are gentle ramps, as a wall is. None if there are none."""
        shading = u - self._canvas
        squares, sizes = region_sums(np.square(shading), self.labels, len(self.levels))
        is_ramp = squares.mean(1) > _SHADED**2 * self.variance * sizes
        return np.multiply(shading, is_ramp[self.labels], out=shading) if is_ramp.any() else None

    def keep_two_tones(self, dark: float, light: float) -> None:
        """Gives each region whichever of the two levels is nearer."""
        self.labels = (self.levels.mean(1) > (dark + light) / 2).astype(np.int32)[self.labels]
        self.levels = np.outer([dark, light], np.ones(self.levels.shape[1]))

    def _painted(self, levels: np.ndarray) -> np.ndarray:
        """The next call overwrites the result."""
        return paint(self._canvas, self.labels, levels)

    def _weighted(self, image: np.ndarray) -> np.ndarray:
        return image if self.weights is None else np.multiply(image, self.weights, out=image)

    def residual(self) -> np.ndarray:
        image = self._painted(self.levels)
        return self._weighted(np.subtract(self._data, self.blur.apply(image), out=image))

    def _sums(self, image: np.ndarray) -> np.ndarray:
        return region_sums(image, self.labels, len(self.levels))[0]

    @cached_property
    def _seen(self) -> np.ndarray:
        """How much of each sample's light is recorded. It is the same for all channels, if it is all."""
        if self.weights is None:
            return np.ones_like(self._canvas[:1])
        return self.weights if self._is_exact else self.blur.adjoint(self.weights).copy()

    def _evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """About ‖A·1_region‖²: how many unblurred samples a region's level is worth; and its pixels."""
        seen, sizes = region_sums(self._seen, self.labels, len(self.levels))
        seen = np.maximum(seen, 1e-3)
        return seen if self._is_exact else seen * seen * self.sharpness / (1 + seen * self.sharpness), sizes

    def fit_levels(self) -> None:
        """Least squares: a mean without blur, and a few conjugate gradient steps with it."""
        evidence = self._evidence()[0]
        if self._is_exact:
            self.levels += self._sums(self.residual()) / evidence
        else:
            self._descend(evidence)
        low, high = self.scaled.box
        np.clip(self.levels, max(low, _DARKEST) if self.data_term.needs_rates else low, high, out=self.levels)

    def _descend(self, evidence: np.ndarray) -> None:
        blur, damping = self.blur, _DAMPING * self.sharpness
        evidence = evidence + damping

        def bent(levels: np.ndarray) -> np.ndarray:
            return (
                self._sums(blur.adjoint(self._weighted(blur.apply(self._painted(levels))))) + damping * levels
            )

        slope, settled = self._sums(blur.adjoint(self.residual())), 1e-12 * self.variance
        conjugate_gradients(self.levels, slope, bent, _FITTING_STEPS, lambda one: one / evidence, settled)

    def share_levels(self) -> None:
        """Gives one label to regions that have the same level, and drops labels that no pixel has."""
        evidence, sizes = self._evidence()
        alive = np.flatnonzero(sizes)
        evidence, levels = evidence.mean(1)[alive], self.levels[alive]
        variances = self.variance / evidence
        if self.data_term.needs_rates:
            variances *= np.maximum(levels.mean(1) / self.mean_rate, 1 / _WIDEST_WEIGHTS)
        variances += ((_BORDER_ERROR if self._is_exact else _BLURRED_BORDER_ERROR) / sizes[alive]) ** 2
        groups = np.zeros(len(self.levels), np.int32)
        groups[alive] = shared_levels(levels, variances)
        self.labels = groups.take(self.labels)
        sums = [np.bincount(groups[alive], evidence * channel) for channel in levels.T]
        self.levels = np.stack(sums, 1) / np.bincount(groups[alive], evidence)[:, None]

    def corner_share(self) -> float:
        """Of the 2×2 windows that a border crosses, the share in which it turns, weighted by contrast."""
        # Pairs of rows, spread over a large image, show this as well as all of them.
        step = max(1, self.labels.size >> 18)
        above, below = self.labels[:, :-1:step], self.labels[:, 1::step]

        def squares(*corners: np.ndarray) -> float:
            """Of a difference of differences. Only where labels differ can that be more than 0."""
            is_crossed = np.logical_or.reduce([one != corners[0] for one in corners[1:]])
            a, b, *others = (self.levels.take(one[is_crossed], 0) for one in corners)
            return float(np.square(a - b - (others[0] - others[1] if others else 0)).sum())

        rows = (above[..., :-1], above[..., 1:]), (below[..., :-1], below[..., 1:])
        crossings = (squares(*rows[0]) + squares(*rows[1])) / 2 + squares(above, below)
        return squares(*rows[0], *rows[1]) / (crossings + 1e-30)
