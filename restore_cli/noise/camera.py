"""Noise as instruments make it: correlated, growing with brightness, striped and dotted with outliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from restore_cli.errors import InputError
from restore_cli.kernels.threads import run_all
from restore_cli.model.observation import Observation
from restore_cli.noise.brightness import Brightness, curve_through, variance_map, weighted
from restore_cli.noise.clipping import unclipped
from restore_cli.noise.correlation import Finding, find_correlation
from restore_cli.noise.gaussian import GaussianNoise
from restore_cli.noise.jpeg import quantisation_variance
from restore_cli.noise.kind import NoiseKind
from restore_cli.noise.level import Band, even_level_of, growth, level_of, white_bands
from restore_cli.noise.outliers import without_outliers
from restore_cli.noise.poisson import offset_for, photons
from restore_cli.noise.spelling import read_spectrum, spell_spectrum
from restore_cli.noise.stripes import destriped, find_stripes
from restore_cli.options import Request, filled

_NO_STRIPES = (0.0, 0.0)
# The variance left in flat areas, over the quantisation's, from which a JPEG counts as noisy.
_NOISY_JPEG = 0.1


def _has_copies(image: np.ndarray, correlation: str | None) -> bool:
    """Whether all channels are one. A spectrum of several components was measured on a picture in colour."""
    is_for_colour = ":" in (correlation or "") and not str(correlation).startswith("1x")
    if len(image) == 1 or is_for_colour or (image[:, :, ::16] != image[:1, :, ::16]).any():
        return False
    return bool((image == image[:1]).all())


def _surveyed(observation: Observation, request: Request) -> tuple[Finding | None, list[Band]]:
    """The correlation if there is any, and the variance at each brightness."""
    as_white = cache(partial(white_bands, observation))
    if request.correlation == "none":
        return None, as_white()
    # With a thread to spare, the white bands are measured in case they are wanted.
    tasks: list[Callable[[], Any]] = [partial(find_correlation, observation), as_white]
    finding, *_ = run_all(tasks[: request.threads or 1], request.threads or 1)
    return finding, finding.bands if finding else as_white()


def _measured(observation: Observation, request: Request) -> tuple[Request, bool]:
    """`request`, with the correlation, the dependence on brightness and the level, where it is silent.

    Also whether that level includes JPEG's error.
    """
    is_described = request.noise is not None and (request.noise_curve is not None or request.gain is not None)
    if request.correlation is not None and is_described and (request.offset is not None or not request.gain):
        return request, False
    finding, bands = _surveyed(observation, request)
    found: dict[str, Any] = {"correlation": spell_spectrum(finding.spectrum) if finding else "none"}
    compression = 0.0 if finding or request.noise is not None else quantisation_variance(observation)
    # A clean JPEG is left alone: only under noise is its error worth the smoothing that removes it.
    if is_compressed := not request.gain and 0 < _NOISY_JPEG * compression < level_of(bands) ** 2:
        found |= {"noise": math.sqrt(level_of(bands) ** 2 + compression), "noise_curve": (), "unclip": False}
    elif request.gain:
        found |= _line_with_gain(bands, request, observation.noise.dark)
    elif line := growth(bands) if request.noise_curve is None and request.noise is None else None:
        gain, dark = line
        offset = dark - observation.noise.dark if request.offset is None else request.offset
        found |= {
            "gain": gain,
            "offset": offset,
            "read_noise": math.sqrt(gain * max(offset + observation.noise.dark - dark, 0)),
        }
    else:
        curve = curve_through(bands, level_of(bands), must_be_clear=not finding)
        found |= {
            "noise": level_of(bands) if finding or curve else even_level_of(bands),
            "noise_curve": curve,
        }
    return filled(request, found), is_compressed


def _line_with_gain(bands: list[Band], request: Request, zero: float) -> dict[str, float]:
    assert request.gain
    dark = offset_for(bands, request.gain) - zero
    if request.offset is None:  # read noise and offset cannot be told apart, and need not be
        return {"offset": dark + (request.read_noise or 0.0) ** 2 / request.gain, "read_noise": 0.0}
    return {"read_noise": math.sqrt(request.gain * max(request.offset - dark, 0))}


@dataclass(frozen=True)
class CameraNoise(NoiseKind):
    """Solvers get it as Gaussian noise of one `level` and `spectrum`, with a weight for each sample."""

    brightness: Brightness = field(default_factory=Brightness)
    correlation: str = "none"
    stripes: tuple[float, float] = _NO_STRIPES
    reject: float = 0.0
    unclip: bool = False
    share: float = 0.0  # of the samples that are outliers
    is_compressed: bool = False

    name = "camera"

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
        return {**line, **outliers, "correlation": "none", "noise_curve": (), "stripes": _NO_STRIPES}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        read = request.read_noise if request.read_noise is not None else request.noise
        line = Brightness(request.gain, zero + (request.offset or 0.0), read or 0.0) if request.gain else None
        return cls(
            request.noise or 0.0,
            dark=zero,
            brightness=line or Brightness(curve=request.noise_curve or ()),
            correlation=request.correlation or "none",
            stripes=request.stripes or _NO_STRIPES,
            share=request.impulses or 0.0,
        )

    @classmethod
    def fit(cls, observation: Observation, request: Request) -> Observation:
        plain, threads = observation, request.threads or 1
        if _has_copies(observation.image, request.correlation):
            weights = None if observation.weights is None else observation.weights.min(0, keepdims=True)
            observation = replace(observation, image=observation.image[:1], weights=weights)
        known = observation.known.size
        observation, reject = without_outliers(observation, request.reject, threads)
        share = 1 - observation.known.size / known
        stripes = request.stripes or find_stripes(observation)
        observation = destriped(observation, stripes)
        if request.gain and request.offset is not None and request.read_noise is None:
            request = replace(
                request, read_noise=request.noise
            )  # beside those two, it is the noise in the dark
        full, is_compressed = _measured(observation, request)
        noise = replace(
            cls.stated(full, observation.noise.dark),
            spectrum=read_spectrum(str(full.correlation), observation.image.shape),
            stripes=stripes,
            reject=reject,
            share=share,
            is_compressed=is_compressed,
            copies=len(plain.image) // len(observation.image),
        )
        if request.noise_model is None and not noise.findings():
            return GaussianNoise.fit(plain, replace(request, noise=noise.level))
        if noise.brightness.varies:
            variances = variance_map(observation, noise.brightness, is_shared=noise.spectrum.ties_channels)
            if noise.brightness.gain:
                if full.noise in (None, full.read_noise):
                    noise = replace(noise, level=math.sqrt(variances.mean()))
                variances /= noise.level**2 or 1.0
            observation = weighted(observation, variances)
        # Lost tails can be drawn again only for noise that is white, and the same at both ends.
        can_unclip = noise.spectrum.is_white and not noise.brightness.varies
        unclip = can_unclip and GaussianNoise.wants_unclipping(full)
        observation = replace(observation, noise=replace(noise, unclip=unclip))
        return unclipped(observation, request.seed or 0, threads) if unclip else observation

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
            **{key: getattr(self, key) for key in ("correlation", "stripes", "reject", "unclip")},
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
