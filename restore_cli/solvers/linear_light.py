"""A pilot for a blur that acted on light, before a tone curve and clipping.

    E(u) = λ Σ φ(|∇u|) + Σ w·ρ(f − (A u^γ)^(1/γ))      subject to u > 0

The prior sees tones, as it does everywhere else, and a lamp is a tone far above white. A clipped sample is a
lower bound. ρ is Cauchy's, which gives up on samples that nothing explains. An inexact kernel errs by as much
as the scene under it varies, so w falls around lamps.

Richardson-Lucy's multiplicative steps gather the lamps. ADMM then splits off the gradient, and takes one
Gauss-Newton step on the rest in each round.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from restore_cli.model.bases import Basis
from restore_cli.model.conjugate import conjugate_gradients, dot
from restore_cli.model.convolution import Preconditioner
from restore_cli.model.gaps import grown
from restore_cli.model.gradient import Gradient, dimensions_of, sizes
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.priors.prior import tv_strength
from restore_cli.model.strips import by_rows

_TOE = 0.005  # of white, added to every tone: a pure power has no slope at black
ROUNDS = 15
_GATHERINGS, _GRADIENT_STEPS, _MOST_HALVINGS = 15, 3, 4
_REFRESH = 3  # rounds, between looks at the kernel's error
# Without a curve a lamp lies too far above white for Gauss-Newton, and gets more steps in a square around it.
_LAMP_GATHERINGS, _LAMP_SIDE = 25, 9
_WEIGHT = 1.3  # of TV's usual one
_FIRST_WEIGHT, _EASING = 10.0, 0.6  # the weight falls from that multiple, over that share of the rounds
_THRESHOLD, _KNEE = 0.04, 1.0  # in spreads: of ADMM's shrinkage, and where φ has half of its first slope
_OUTLIER = 3.0  # noise deviations, at which a sample has lost half of its weight
_CONTRAST, _NEIGHBOURHOOD = 0.15, 5  # in spreads, under which a kernel errs as usual; pixels, a side
_NEAR_WHITE = 2.5  # noise deviations below the clipping level: noise and compression come after the clipping
BELOW_BLACK = 5.0  # noise deviations: values further down are no tones
HIGHEST_GROUND = 20.0  # of the darkest sample above black, in ranges. From there on, every curve is a line
_LEAST_KEPT = 0.2  # of a pixel's light, in one step
_UNSEEN = 0.01  # of a pixel's light: if less reaches the samples, they hardly move it


def white_of(observation: Observation) -> float:
    """The level at which samples are clipped; infinite if there is none."""
    return min(observation.saturation, observation.box[1])


def ends_of(scaled: ScaledObservation) -> tuple[float, float]:
    return float(scaled.data.min()), float(scaled.data.max())


def _divergence(field: np.ndarray, gradient: Gradient) -> np.ndarray:
    """∇ᵀ, for a gradient that does not wrap."""
    total = np.zeros_like(field[0])
    for direction, (part, scale) in enumerate(zip(field, gradient.scales, strict=False)):
        source = (part if scale == 1 else part * scale).swapaxes(-1 - direction, 0)[:-1]
        target = total.swapaxes(-1 - direction, 0)
        target[:-1] -= source
        target[1:] += source
    return total


class Fit:
    """It starts with the lamps gathered. Tones count from black here, in spreads.

    `white` is the clipping level, in the user's intensities. The noise's level must not be 0. A part of a
    picture is given the `ends` of all its data, so that parts agree on black.
    """

    def __init__(
        self,
        scaled: ScaledObservation,
        white: float,
        gamma: float,
        threads: int,
        ends: tuple[float, float] | None = None,
    ) -> None:
        self._gamma, self._blur = gamma, scaled.operator(threads)
        self._gradient = replace(scaled.gradient, periodic=False)
        self._noise = float(scaled.noise.level / scaled.scale)
        self._error = float(scaled.blur.error / scaled.scale)
        dark = (scaled.noise.dark - scaled.offset) / scaled.scale
        darkest, lightest = ends or ends_of(scaled)
        black = float(min(dark, darkest + (BELOW_BLACK * self._noise if gamma > 1 else 0)))
        if gamma == 1:  # any black will do, and a distant one would cost the precision
            black = max(black, darkest - HIGHEST_GROUND * (lightest - darkest))
        self._least = _TOE * max(lightest - black, 1.0)
        self.zero = black - self._least
        self._data = scaled.data - self.zero
        self._white = float((white - scaled.offset) / scaled.scale - self.zero)
        self._is_bound = self._data >= self._white - _NEAR_WHITE * self._noise
        self._weights = np.ones_like(scaled.data) if scaled.weights is None else scaled.weights.copy()
        if scaled.saturated.size:
            self._is_bound.flat[scaled.saturated] = True
            self._weights.flat[scaled.saturated] = scaled.bound_weight
        dimensions = max(1, dimensions_of(scaled.shape))
        strength = tv_strength(scaled.noise, scaled.blur.sharpness, scaled.offset, scaled.scale, dimensions)
        self._strength = float(_WEIGHT * strength / scaled.scale)
        self._basis, self._threads = Basis(scaled.shape, scaled.real, threads=threads), threads
        self._scaled = scaled
        light = self._gathered()
        self.u, self._predicted = self._by_rows(lambda one: one ** (1 / gamma), light), self._recorded(light)
        self._exactness: np.ndarray | float = 1.0

    def _by_rows(self, function: Callable[..., np.ndarray], *images: np.ndarray) -> np.ndarray:
        return by_rows(function, np.empty_like(self._data), *images, threads=self._threads)

    def refine(self, rounds: int = ROUNDS) -> None:
        """By rounds of ADMM. With none, the kernel's error is still allowed for."""
        if not rounds:
            return self._allow_for_error()
        self._power, self._preconditioned = self._scaled.blur.power(self._basis), Preconditioner(self._basis)
        self._laplacian = self._basis.laplacian(self._gradient.scales)[:, None]
        self._dual = np.zeros((self._gradient.directions, *self.u.shape), self.u.dtype)
        for done in range(rounds):
            if done % _REFRESH == 0:
                self._allow_for_error()
            self._advance(_FIRST_WEIGHT ** max(0, 1 - done / (_EASING * rounds)))

    def _gathered(self) -> np.ndarray:
        """The light after Richardson-Lucy with momentum."""
        blur, least, is_seen = self._blur, self._least**self._gamma, self._weights > 0
        data = self._by_rows(lambda tones: np.maximum(tones, self._least) ** self._gamma, self._data)
        pace = 1 / (np.maximum(blur.adjoint(is_seen.astype(data.dtype)), 0) + _UNSEEN)
        light, ahead = data.copy(), data.copy()

        def lack_of(
            data: np.ndarray, blurred: np.ndarray, is_seen: np.ndarray, is_bound: np.ndarray
        ) -> np.ndarray:
            lack = data / np.maximum(blurred, least) - 1
            lack *= is_seen & ~(is_bound & (lack < 0))
            return lack

        def onward(
            momentum: float, ahead: np.ndarray, light: np.ndarray, pull: np.ndarray, pace: np.ndarray
        ) -> np.ndarray:
            """Moves `light`, and returns where that leads."""
            moved = np.maximum(ahead * (1 + pull * pace), least)
            further = moved * np.exp(momentum * np.log(moved / light))
            light[...] = moved
            return further

        for step in range(_GATHERINGS + int(_LAMP_GATHERINGS * max(2 - self._gamma, 0))):
            if step == _GATHERINGS:  # the rest would only gather noise
                is_lamp = light > self._white**self._gamma
                if not is_lamp.any():
                    break
                is_moving = grown(is_lamp, [_LAMP_SIDE // 2] * 3)
                pace *= is_moving
                np.copyto(ahead, light, where=~is_moving)
            pull = blur.adjoint(self._by_rows(lack_of, data, blur.apply(ahead), is_seen, self._is_bound))
            by_rows(
                partial(onward, (step + 1) / (step + 4)),
                ahead,
                ahead,
                light,
                pull,
                pace,
                threads=self._threads,
            )
        return light

    def _recorded(self, light: np.ndarray) -> np.ndarray:
        least, power = self._least**self._gamma, 1 / self._gamma
        return self._by_rows(lambda blurred: np.maximum(blurred, least) ** power, self._blur.apply(light))

    def _residual(self, predicted: np.ndarray) -> np.ndarray:
        residual = self._data - predicted
        return np.maximum(residual, 0, out=residual, where=self._is_bound)

    def _trust(self, residual: np.ndarray, leniency: float = 1.0) -> np.ndarray:
        """The factor on a square that has ρ's slope."""
        return 1 / (1 + self._weights * np.square(residual / (_OUTLIER * leniency * self._noise)))

    def _allow_for_error(self) -> None:
        """Sets the factor on each sample's weight for the kernel's error."""
        if not self._error:
            return
        gamma, predicted = self._gamma, self._predicted
        squares = np.maximum(self._blur.apply(np.square(self.u**gamma - predicted**gamma)), 0)
        squares = ndimage.uniform_filter(squares, (0, 0, _NEIGHBOURHOOD, _NEIGHBOURHOOD))
        squares *= np.square(predicted ** (1 - gamma) * (self._error / (gamma * _CONTRAST * self._noise)))
        self._exactness = 1 / (1 + np.maximum(squares, 0))

    def _shrink(self) -> np.ndarray:
        """ADMM's step on the gradient. Returns how far ∇u is from where it is wanted."""
        field = self._gradient.apply(self.u)
        thresholds = _THRESHOLD / (1 + sizes(field, True) / (_KNEE * math.sqrt(len(self.u))))
        thresholds /= 1 + np.maximum(self.u.max(0) - self._white, 0) / _KNEE  # or a lamp would be spread out
        field += self._dual
        field *= thresholds / np.maximum(sizes(field, True), thresholds)
        before, self._dual = self._dual, field
        return np.subtract(2 * field, before, out=before)

    def _direction(
        self, residual: np.ndarray, weights: np.ndarray, gap: np.ndarray, penalty: float
    ) -> np.ndarray:
        """Gauss-Newton's, in light."""
        blur, gradient, gamma = self._blur, self._gradient, self._gamma
        inner = self.u ** (gamma - 1)
        # The curve's slope is taken halfway to the data, so that a long step lands near it.
        outer = np.maximum(self._predicted + residual / 2, self._least) ** (1 - gamma)
        weights = weights * outer * ~(self._is_bound & (residual == 0))
        slope = inner * blur.adjoint(weights * residual) - penalty * _divergence(gap, gradient)
        weights *= outer
        del outer
        # A lamp moves dark samples far more than a plain blur would.
        balance = 1 / np.sqrt(1 + np.square(inner) * np.maximum(blur.adjoint(weights), 0))
        self._preconditioned.invert(self._power + penalty * self._laplacian + _UNSEEN**2)

        def bent(move: np.ndarray) -> np.ndarray:
            product = _divergence(gradient.apply(move), gradient)
            product *= penalty
            product += inner * blur.adjoint(weights * blur.apply(inner * move))
            return product

        def preconditioned(image: np.ndarray) -> np.ndarray:
            image = self._preconditioned(image * balance)
            return np.multiply(image, balance, out=image)

        move = np.zeros_like(self.u)
        conjugate_gradients(move, slope, bent, _GRADIENT_STEPS, preconditioned)
        return gamma * inner * move

    def _advance(self, leniency: float) -> None:
        penalty, gap = leniency * self._strength / _THRESHOLD, self._shrink()
        residual = self._residual(self._predicted)
        weights = self._weights * self._trust(residual, leniency) * self._exactness
        cost = dot(weights * residual, residual) + penalty * dot(gap, gap)
        move, light = self._direction(residual, weights, gap, penalty), self.u**self._gamma
        floor = np.maximum(_LEAST_KEPT * light, self._least**self._gamma)
        for _ in range(_MOST_HALVINGS):
            moved = np.maximum(light + move, floor)
            u, predicted = moved ** (1 / self._gamma), self._recorded(moved)
            residual, left = self._residual(predicted), self._gradient.apply(u - self.u)
            left += gap
            if dot(weights * residual, residual) + penalty * dot(left, left) < cost:
                self.u, self._predicted = u, predicted
                return
            move /= 2

    @property
    def scene(self) -> np.ndarray:
        """On the solvers' grid, and in their units."""
        return self.u + self.zero

    def as_if_linear(self) -> np.ndarray:
        """The frame that a linear blur of the scene would have given, with its light above white left out.

        The misfit is added as far as it is noise: none where a bound is met, and less for an outlier.
        """
        misfit = self._residual(self._predicted)
        misfit *= np.sqrt(self._trust(misfit) * self._exactness)
        misfit += self._blur.apply(np.minimum(self.u, self._white) + self.zero)
        return misfit[self._scaled.frame]

    def energy(self) -> float:
        """For each sample, in noise variances."""
        trust, knee = self._trust(self._residual(self._predicted)), _KNEE * math.sqrt(len(self.u))
        data = -(_OUTLIER**2) / 2 * float(np.log(trust).sum(dtype=np.float64))
        # A steeper curve makes any lamp lower, which is no evidence for it.
        edges = sizes(self._gradient.apply(np.minimum(self.u, self._white)), True)
        prior = knee * float(np.log1p(edges / knee).sum(dtype=np.float64))
        return float(data + self._strength * prior / self._noise**2) / np.count_nonzero(self._weights)


def solved_in_light(scaled: ScaledObservation, white: float, gamma: float, threads: int = 1) -> Fit:
    fit = Fit(scaled, white, gamma, threads)
    fit.refine()
    return fit
