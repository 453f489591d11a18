"""Noise as instruments make it: correlated, growing with brightness, striped and dotted with outliers."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from restore_cli.errors import InputError
from restore_cli.measure.noise.brightness import Brightness, variance_map, weighted
from restore_cli.measure.noise.kind import NoiseKind
from restore_cli.measure.noise.outliers import without_outliers
from restore_cli.measure.noise.poisson import photons
from restore_cli.measure.noise.spelling import read_spectrum
from restore_cli.measure.noise.stripes import NO_STRIPES, destriped
from restore_cli.model.observation import Observation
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
    stripes: tuple[float, float] = NO_STRIPES
    reject: float = 0.0
    share: float = 0.0  # of the samples that are outliers
    is_compressed: bool = False

    name, is_open = "camera", True

    @property
    def can_unclip(self) -> bool:
        """Lost tails can be drawn again only for noise that is white, and the same at both ends."""
        is_white = self.spectrum.grain < _NEARLY_WHITE and not self.spectrum.ties_channels
        return is_white and not (self.brightness.varies or self.is_compressed)

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        has_noise = request.stated("noise", "gain", "read_noise", "stripes", "impulses")
        if request.simulate and not (has_noise or is_degraded):
            raise InputError("simulate needs the noise to add: give --noise, such as 25/255, or --gain")
        if request.gain and request.noise_curve:
            raise InputError("gain and noise_curve both say how noise follows brightness: keep one")

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        line = {"offset": 0.0, "read_noise": request.noise or 0.0} if request.gain else {"noise": 0.0}
        outliers = {"impulses": request.impulses} if request.impulses else {"reject": 0.0}
        return {**line, **outliers, "correlation": "none", "noise_curve": (), "stripes": NO_STRIPES}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        read = request.read_noise if request.read_noise is not None else request.noise
        line = Brightness(request.gain, zero + (request.offset or 0.0), read or 0.0) if request.gain else None
        return cls(
            request.noise or 0.0,
            dark=zero,
            brightness=line or Brightness(curve=request.noise_curve or ()),
            correlation=request.correlation or "none",
            stripes=request.stripes or NO_STRIPES,
            share=request.impulses or 0.0,
        )

    def weighing(self, repaired: Observation) -> Observation:
        """With this noise, and a weight for each sample. A line with no `level` gives its mean one."""
        spectrum = read_spectrum(self.correlation, repaired.image.shape)
        noise = replace(self, spectrum=spectrum, copies=repaired.noise.copies)
        if not self.brightness.varies:
            return replace(repaired, noise=noise)
        variances = variance_map(repaired, self.brightness, is_shared=spectrum.ties_channels)
        if self.brightness.gain:
            noise = replace(noise, level=self.level or math.sqrt(variances.mean()))
            variances /= noise.level**2 or 1.0
        return replace(weighted(repaired, variances), noise=noise)

    def applied(self, observation: Observation, threads: int) -> Observation:
        kept = without_outliers(without_copies(observation, self.correlation), self.reject, threads)[0]
        return self.weighing(destriped(kept, self.stripes))

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        if _has_copies(clean, self.correlation):
            return np.repeat(self.draw(clean[:1], rng), len(clean), 0)
        spectrum, brightness = read_spectrum(self.correlation, clean.shape), self.brightness
        noise = spectrum.coloured(rng.standard_normal(clean.shape))
        if brightness.gain and spectrum.is_white:
            light = photons(clean - brightness.dark, brightness.gain, rng)
            image = np.minimum(clean, brightness.dark) + light + brightness.read * noise
        else:
            variance = (
                brightness.variance(clean.mean(0) if spectrum.ties_channels else clean)
                if brightness.varies
                else 1
            )
            image = clean + noise * np.sqrt(variance) * (1 if brightness.gain else self.level)
        for deviation, axis in zip(self.stripes, (3, 2), strict=True):
            image += deviation * rng.standard_normal(
                [1 if one == axis else n for one, n in enumerate(clean.shape)]
            )
        hot = clean.max() + (np.ptp(clean) or 1.0) * rng.uniform(0.2, 1, clean.shape)
        return np.where(rng.random(clean.shape) < self.share, hot, image)

    def keys(self) -> dict[str, Any]:
        brightness = self.brightness
        line = {"gain": brightness.gain, "offset": brightness.dark - self.dark, "read_noise": brightness.read}
        return {
            **super().keys(),
            **(line if brightness.gain else {}),
            "noise_curve": brightness.curve,
            **{key: getattr(self, key) for key in ("correlation", "stripes", "reject")},
        }

    def deviations(self, intensities: np.ndarray) -> np.ndarray:
        if not self.brightness.varies:
            return np.full(intensities.shape, self.level)
        return np.sqrt(self.brightness.variance(intensities)) * (1 if self.brightness.gain else self.level)

    def findings(self) -> list[str]:
        """All that sets it apart from white noise."""
        brightness, grain = self.brightness, self.spectrum.grain
        line = f"gain {brightness.gain:.3g}, offset {brightness.dark - self.dark:.3g}"
        words = {
            "the same in every channel": self.copies > 1,
            f"correlated over {grain:.2g} samples": not self.spectrum.is_white and grain > 1.001,
            "correlated between channels": self.spectrum.ties_channels,
            f"growing with brightness ({line})": brightness.gain,
            "with JPEG's error": self.is_compressed,
            "varying with brightness": brightness.curve,
            f"row stripes of {self.stripes[0]:.3g}": self.stripes[0],
            f"column stripes of {self.stripes[1]:.3g}": self.stripes[1],
            f"{100 * self.share:.2g}% outliers": self.reject,
        }
        return [phrase for phrase, is_found in words.items() if is_found]

    def describe(self) -> str:
        return ", ".join([super().describe(), *self.findings()])
