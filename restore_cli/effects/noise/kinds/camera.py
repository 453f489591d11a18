"""Noise as instruments make it: correlated, varying with brightness and place, striped, and with outliers."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from restore_cli.effects.flaws.flaw import FLAWS, stated_flaws, without_flaws
from restore_cli.effects.noise import drawing
from restore_cli.effects.noise.bias import as_if_averaged_in_light, without_floor
from restore_cli.effects.noise.brightness import Brightness, variance_map, weighted
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.noise.outliers import without_outliers
from restore_cli.effects.noise.spelling import read_spectrum
from restore_cli.effects.noise.stabiliser import Stabiliser, pooled_samples
from restore_cli.effects.noise.uneven import EVEN, Unevenness, variances_by_place
from restore_cli.errors import InputError
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.options import Request

_NEARLY_WHITE = 1.1  # a grain, in samples


def _has_copies(image: np.ndarray, correlation: str | None) -> bool:
    """Whether all channels are one. A spectrum of several components was measured on a picture in colour."""
    is_for_colour = ":" in (correlation or "") and not str(correlation).startswith("1x")
    if len(image) == 1 or is_for_colour or (image[:, :, ::16] != image[:1, :, ::16]).any():
        return False
    return bool((image == image[:1]).all())


def without_copies(observation: Observation, correlation: str | None) -> Observation:
    """Grey that was saved as colour, as one channel."""
    if not _has_copies(observation.image, correlation):
        return observation
    weights = None if observation.weights is None else observation.weights.min(0, keepdims=True)
    noise = replace(observation.noise, copies=len(observation.image))
    return replace(observation, image=observation.image[:1], weights=weights, noise=noise)


@dataclass(frozen=True)
class CameraNoise(NoiseKind):
    """Solvers get it as Gaussian noise of one `level` and `spectrum`, with a weight for each sample."""

    brightness: Brightness = field(default_factory=Brightness)
    correlation: str = "none"
    uneven: Unevenness = EVEN
    gamma: float = 1.0
    floor: float = 0.0
    stabilise: tuple[float, ...] = ()  # the pivot and the pooling of a `Stabiliser`, if there is one
    reject: float = 0.0
    share: float = 0.0  # of the samples that are outliers
    outliers: int = 0  # their number, in the frame that it was measured on

    name, is_open = "camera", True

    @property
    def can_unclip(self) -> bool:
        """Lost tails can be drawn again only for noise that is white, and the same at both ends."""
        is_white = self.spectrum.grain < _NEARLY_WHITE and not self.spectrum.ties_channels
        return is_white and not (self.brightness.varies or self.floor or any(self.uneven))

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        has_noise = request.stated("noise", "gain", "looks", "floor", "read_noise", "impulses", *FLAWS)
        if request.simulate and not (has_noise or is_degraded):
            raise InputError("simulate needs the noise to add: give --noise, such as 25/255, or --gain")
        if len(laws := [key for key in ("gain", "looks", "noise_curve") if getattr(request, key)]) > 1:
            raise InputError(f"{laws[0]} and {laws[1]} both say how noise follows brightness: keep one")
        if request.stabilise and not (request.gain or request.looks):
            raise InputError(
                "stabilise needs the law that it evens out: give --gain or --looks, or leave it out"
            )

    @classmethod
    def check_samples(cls, observation: Observation, request: Request) -> None:
        if request.stabilise and not observation.blur.is_pointwise:
            raise InputError("stabilise bends the light, which a blur adds up: leave it out to deblur")

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        law = {"offset": 0.0, "read_noise": request.noise or 0.0}
        level = {"noise": drawing.floor_deviation(request.floor or 0.0)}
        outliers = {"impulses": request.impulses} if request.impulses else {"reject": 0.0}
        plain: dict[str, Any] = {"correlation": "none", "noise_curve": (), "uneven": EVEN}
        plain |= {name: kind().size for name, kind in FLAWS.items()}
        return {**(law if request.gain or request.looks else level), **outliers, **plain}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        read = request.read_noise if request.read_noise is not None else request.noise
        law = Brightness(
            request.gain or 0.0, zero + (request.offset or 0.0), read or 0.0, looks=request.looks or 0.0
        )
        return cls(
            request.noise or 0.0,
            dark=zero,
            brightness=law if law.is_law else Brightness(curve=request.noise_curve or ()),
            uneven=request.uneven or EVEN,
            gamma=request.gamma or 1.0,
            floor=request.floor or 0.0,
            stabilise=request.stabilise or (),
            correlation=request.correlation or "none",
            flaws=stated_flaws(request),
            share=request.impulses or 0.0,
        )

    @property
    def is_stabilised(self) -> bool:
        return bool(self.stabilise)

    @property
    def grows(self) -> bool:
        return self.brightness.is_law

    @property
    def is_speckle(self) -> bool:
        return bool(self.brightness.looks)

    @property
    def black(self) -> float:
        return self.brightness.dark if self.brightness.is_law else self.dark

    def _stabiliser(self, shape: tuple[int, ...]) -> Stabiliser:
        pivot, pooling = self.stabilise
        return Stabiliser(self.brightness, pivot, pooling, sum(length > 1 for length in shape[1:]))

    def stabilised(self, repaired: Observation) -> Observation:
        """On the scale that it is solved on."""
        return self._stabiliser(repaired.image.shape).applied(repaired) if self.stabilise else repaired

    def as_solved(self, intensities: np.ndarray) -> np.ndarray:
        return self._stabiliser(intensities.shape).forward(intensities) if self.stabilise else intensities

    def intensities(self, solved: np.ndarray) -> np.ndarray:
        return self._stabiliser(solved.shape).inverse(solved) if self.stabilise else solved

    def weighing(self, repaired: Observation) -> Observation:
        """With this noise, and a weight for each sample. A law with no `level` gives its mean one."""
        pooling = self.stabilise[1] if self.stabilise and self.correlation == "none" else 0.0
        spectrum = read_spectrum(repr(pooling) if pooling else self.correlation, repaired.image.shape)
        noise = replace(self, spectrum=spectrum, copies=repaired.noise.copies)
        repaired, brightness = self.stabilised(repaired), Brightness() if self.stabilise else self.brightness
        if not (brightness.varies or any(self.uneven)):
            return replace(repaired, noise=noise)
        variances: Any = 1.0
        if brightness.varies:
            variances = variance_map(repaired, brightness, is_shared=spectrum.ties_channels)
        if brightness.is_law:
            noise = replace(noise, level=self.level or math.sqrt(variances.mean()))
            variances /= noise.level**2 or 1.0
        if any(self.uneven) and noise.level:
            variances = variances * variances_by_place(
                replace(repaired, noise=noise), brightness, self.uneven
            )
        return replace(weighted(repaired, variances), noise=noise)

    def applied(self, observation: Observation, threads: int) -> Observation:
        kept = without_outliers(without_copies(observation, self.correlation), self.reject, threads)[0]
        return self.weighing(without_flaws(kept, self.flaws))

    def in_intensities(self, dimensions: int) -> Self:
        pool = pooled_samples(self.stabilise[1], dimensions) if self.stabilise else 1.0
        return replace(self, stabilise=(), level=self.level * math.sqrt(pool))

    def finished(self, scaled: ScaledObservation, restored: np.ndarray) -> None:
        if self.stabilise:
            self._stabiliser(scaled.shape).put_light_back(*scaled.samples(restored), restored)

    @property
    def is_biased(self) -> bool:
        return self.gamma > 1 or bool(self.floor)

    def unbiased(
        self, data: np.ndarray, restored: np.ndarray, is_known: np.ndarray, threads: int = 1
    ) -> None:
        if self.gamma > 1:
            as_if_averaged_in_light(data, restored, is_known, self.gamma, threads)
        if self.floor:
            restored[...] = self.dark + without_floor(restored - self.dark, self.floor)

    @property
    def is_fitted_to_frames(self) -> bool:
        return any(self.flaws) or any(self.uneven)

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        if _has_copies(clean, self.correlation):
            return np.repeat(self.draw(clean[:1], rng), len(clean), 0)
        spectrum = read_spectrum(self.correlation, clean.shape)
        levels = drawing.levels(self.uneven, clean.shape[1:], rng) if any(self.uneven) else 1.0
        errors = levels * drawing.errors(clean, self.level, self.brightness, spectrum, rng)
        image = drawing.before_gamma(clean, errors, self.gamma) if self.gamma > 1 else clean + errors
        if self.floor:
            image = self.dark + drawing.magnitude(
                image - self.dark, levels * self.level, levels * self.floor, rng
            )
        for flaw in self.flaws:  # absent ones too, so that a seed gives the same outliers with and without
            image = flaw.drawn(image, rng)
        return drawing.with_hot_pixels(image, clean, self.share, rng)

    def keys(self) -> dict[str, Any]:
        brightness = self.brightness
        law = {
            "gain": brightness.gain or None,
            "offset": brightness.dark - self.dark,
            "read_noise": brightness.read,
        }
        own = ("correlation", "uneven", "gamma", "floor", "stabilise", "reject")
        return {
            **super().keys(),
            **(law if brightness.is_law else {}),
            "noise_curve": brightness.curve,
            "looks": brightness.looks,
            **{key: getattr(self, key) for key in own},
            **{flaw.key: flaw.size for flaw in self.flaws},
        }

    def deviations(self, intensities: np.ndarray) -> np.ndarray:
        if not self.brightness.varies:
            return np.full(intensities.shape, self.level)
        return np.sqrt(self.brightness.variance(intensities)) * (1 if self.brightness.is_law else self.level)

    def findings(self) -> list[str]:
        """All that sets it apart from white noise."""
        brightness, grain = self.brightness, self.spectrum.grain
        line = f"gain {brightness.gain:.3g}, offset {brightness.dark - self.dark:.3g}"
        words = {
            "the same in every channel": self.copies > 1,
            f"correlated over {grain:.2g} samples": self.correlation != "none" and grain > 1.001,
            "correlated between channels": self.spectrum.ties_channels,
            f"growing with brightness ({line})": brightness.gain,
            "of few photons": self.stabilise and self.stabilise[1],
            f"speckle of {brightness.looks:.2g} looks": brightness.looks,
            "varying over the frame": any(self.uneven),
            "from before the tone curve": self.gamma > 1,
            f"with a floor of {self.floor:.3g}": self.floor,
            "varying with brightness": brightness.curve,
            **{words: True for flaw in self.flaws[::-1] if flaw for words in flaw.describe()},
            f"{100 * self.share:.2g}% outliers": self.reject,
        }
        return [phrase for phrase, is_found in words.items() if is_found]

    def describe(self) -> str:
        return ", ".join([super().describe(), *self.findings()])
