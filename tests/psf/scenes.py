"""Specimens, and what a microscope makes of them."""

import numpy as np
from scipy import ndimage, signal

import restore_cli

OFFSET = 100


def deblur(image, **options):
    """Without the nonlocal prior, which takes most of the time and has tests of its own."""
    return restore_cli.deblur(image, **{**options, "effort": "fast"})


def gaussian(*sigmas):
    lines = [np.exp(-0.5 * (np.arange(-int(4 * s), int(4 * s) + 1) / s) ** 2) for s in sigmas]
    psf = np.prod(np.meshgrid(*lines, indexing="ij"), axis=0)
    return psf / psf.sum()


def cells(seed, shape=(128, 128)):
    """Mottled nuclei with bright foci on a dim ground, in photons."""
    rng, places = np.random.default_rng(seed), np.moveaxis(np.indices(shape), 0, -1)
    nuclei = np.zeros(shape)
    for _ in range(8):
        centre, radii = rng.uniform(0, shape), np.multiply(shape, rng.uniform(0.06, 0.18, len(shape))) + 2
        nuclei = np.maximum(
            nuclei, (np.square((places - centre) / radii).sum(-1) < 1) * rng.uniform(300, 800)
        )
    mottle = ndimage.gaussian_filter(rng.standard_normal(shape), 2)
    foci = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.005), 1)
    return 40 + nuclei * (1 + 0.08 * mottle / mottle.std()) + (nuclei > 0) * 3000 * foci


def blurred(scene, psf):
    padded = np.pad(scene, [(size // 2, size // 2) for size in psf.shape], "reflect")
    return signal.fftconvolve(padded, psf, "valid")


def counted(light, seed):
    """A camera's reading: shot noise, read noise and an offset."""
    rng = np.random.default_rng([seed, 1])
    reading = OFFSET + rng.poisson(np.maximum(light, 0)) + rng.normal(0, 3, light.shape)
    return np.rint(reading).clip(0, 65535).astype(np.uint16)


def gain(restored, observed, truth, scored=...):
    """In dB over the input."""
    before, after = (np.mean((image.astype(float) - truth)[scored] ** 2) for image in (observed, restored))
    return 10 * np.log10(before / after)
