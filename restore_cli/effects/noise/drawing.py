"""Draws an instrument's noise, for --simulate."""

import math

import numpy as np

from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.kinds.poisson import photons
from restore_cli.effects.noise.uneven import Unevenness
from restore_cli.model.spectrum import Spectrum, along_axes


def _speckle(
    shape: tuple[int, ...], looks: float, spectrum: Spectrum, rng: "np.random.Generator"
) -> np.ndarray:
    """Factors of mean 1 that follow a gamma law, with the grain of `spectrum`."""
    if spectrum.is_white:
        return rng.gamma(looks, 1 / looks, shape)
    from scipy import special

    ranks = special.ndtr(spectrum.coloured(rng.standard_normal(shape)).clip(-7, 7))
    return np.asarray(special.gammaincinv(looks, ranks) / looks)


def errors(
    clean: np.ndarray, level: float, brightness: Brightness, spectrum: Spectrum, rng: "np.random.Generator"
) -> np.ndarray:
    """What noise of that `level`, or by the law of `brightness`, adds to `clean`."""
    noise, light = spectrum.coloured(rng.standard_normal(clean.shape)), np.maximum(clean - brightness.dark, 0)
    if brightness.looks:
        return light * (_speckle(clean.shape, brightness.looks, spectrum, rng) - 1) + brightness.read * noise
    if brightness.gain and spectrum.is_white:
        return photons(light, brightness.gain, rng) - light + brightness.read * noise
    if brightness.varies:
        noise *= np.sqrt(brightness.variance(clean.mean(0) if spectrum.ties_channels else clean))
    return noise * (1 if brightness.gain else level)


def levels(uneven: Unevenness, grid: tuple[int, ...], rng: "np.random.Generator") -> np.ndarray:
    """A random factor for each sample, with a root mean square of 1."""
    spread, width = uneven
    knots = [np.linspace(0, length - 1, min(math.ceil(length / width) + 2, length)) for length in grid]
    matrices = [
        np.exp(-np.square((np.arange(length)[:, None] - at) / width) / 2)
        for length, at in zip(grid, knots, strict=True)
    ]
    logs = along_axes(matrices, rng.standard_normal([len(at) for at in knots]))
    factors = np.exp(spread * (logs - logs.mean()) / (logs.std() or 1))
    return np.asarray(factors / np.sqrt(np.square(factors).mean()))


def before_gamma(clean: np.ndarray, errors: np.ndarray, gamma: float) -> np.ndarray:
    """With `errors` added to the light, at the size that leaves them about as large in the tones."""
    tones = np.maximum(clean, 0)
    slopes = gamma * np.hypot(tones, errors.std()) ** (gamma - 1)
    return np.asarray(np.maximum(tones**gamma + slopes * errors, 0) ** (1 / gamma))


def magnitude(
    real: np.ndarray, level: np.ndarray | float, floor: np.ndarray | float, rng: "np.random.Generator"
) -> np.ndarray:
    """With an imaginary part of noise alone. Further coils raise it to the `floor`."""
    others = np.maximum(np.square(floor) - math.pi / 2 * np.square(level), 0)
    return np.asarray(np.sqrt(np.square(real) + np.square(level * rng.standard_normal(real.shape)) + others))


def floor_deviation(floor: float) -> float:
    """Of each part of one coil's complex noise, whose magnitude has the mean `floor`."""
    return floor / math.sqrt(math.pi / 2)


def with_hot_pixels(
    image: np.ndarray, clean: np.ndarray, share: float, rng: "np.random.Generator"
) -> np.ndarray:
    hot = clean.max() + (np.ptp(clean) or 1.0) * rng.uniform(0.2, 1, clean.shape)
    return np.where(rng.random(clean.shape) < share, hot, image)
