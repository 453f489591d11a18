"""Seeded fluorescent specimens, and the stacks that a microscope would record of them."""

import numpy as np
from scipy import ndimage, signal

from restore_cli.effects.psf.diffraction import Microscope, diffraction_psf

# The optics, and the voxel's size in µm.
WIDEFIELD = Microscope(1.3, 0.52, 1.51, 1.51, 0.0, None, None), (0.25, 0.1, 0.1)
CONFOCAL = Microscope(1.3, 0.52, 1.51, 1.51, 0.0, 1.0, None), (0.2, 0.07, 0.07)
ABERRATED = Microscope(1.3, 0.52, 1.51, 1.42, 4.0, None, None), WIDEFIELD[1]
_BEYOND = (10, 12, 12)  # the specimen goes on past each face of the stack


def _radii(rng, shape, spacing):
    """From a point chosen by chance, in pixels."""
    offsets = np.indices(shape).T - rng.uniform(0.2, 0.8, 3) * shape
    return np.linalg.norm(offsets * np.divide(spacing, spacing[2]), axis=-1).T


def _softened(volume, pixels, spacing):
    return ndimage.gaussian_filter(volume, pixels * spacing[2] / np.array(spacing))


def nuclei(rng, shape, spacing):
    scene = np.zeros(shape)
    for _ in range(4):
        chromatin = _softened(rng.normal(size=shape), 2, spacing)
        is_inside = _radii(rng, shape, spacing) < rng.uniform(0.12, 0.18) * shape[2]
        scene = np.maximum(scene, is_inside * np.exp(0.5 * chromatin / chromatin.std()))
    return _softened(scene, 1, spacing)


def fibres(rng, shape, spacing):
    scene = np.zeros(shape)
    for _ in range(25):
        heading = ndimage.gaussian_filter1d(rng.normal(size=(600, 3)), 60, axis=0)
        steps = heading / np.linalg.norm(heading, axis=1)[:, None] * (0.06, 0.3, 0.3)
        path = (rng.uniform(0, 1, 3) * shape + np.cumsum(steps, 0)).astype(int)
        np.add.at(scene, tuple(path[((path >= 0) & (path < shape)).all(1)].T), rng.uniform(0.3, 1))
    return _softened(scene, 1.1, spacing)


def membranes(rng, shape, spacing):
    distances = (_radii(rng, shape, spacing) - rng.uniform(0.1, 0.2) * shape[2] for _ in range(5))
    return sum(np.exp(-np.square(distance / 1.3) / 2) for distance in distances)


def flat_balls(rng, shape, spacing):
    scene = np.zeros(shape)
    for _ in range(10):
        scene[_radii(rng, shape, spacing) < rng.uniform(0.05, 0.13) * shape[2]] = rng.uniform(0.3, 1)
    return scene


def psf_of(optics, shape=(32, 96, 96)):
    return diffraction_psf(*optics, (shape[0] - 1, shape[1] // 2, shape[2] // 2))


def recorded(specimen, optics, photons, seed, shape=(32, 96, 96)):
    """The stack, with that many photons at its brightest, and the truth."""
    rng, inside = np.random.default_rng(seed), tuple(slice(far, -far) for far in _BEYOND)
    scene = specimen(rng, tuple(np.add(shape, 2 * np.array(_BEYOND))), optics[1])
    scene = scene / scene.max() + 0.01
    blurred = signal.fftconvolve(scene, psf_of(optics, shape), "same")[inside].clip(0)
    exposure = photons / blurred.max()
    return rng.poisson(blurred * exposure).astype(np.float32), scene[inside] * exposure


def spots(faintest, seed, shape=(32, 96, 96), background=20):
    """A widefield stack of four spots over a range of 100 in light, and what measures each over its truth."""
    (z, y, x), (depth, height, width) = np.indices(shape), shape
    centres = [(depth // 2, row * height // 4, column * width // 4) for row in (1, 3) for column in (1, 3)]
    lights, scene = faintest * np.geomspace(1, 100, 4), np.zeros(shape)
    for centre, light in zip(centres, lights, strict=True):
        scene[centre] = light
    blurred = signal.fftconvolve(ndimage.gaussian_filter(scene, (1, 2, 2)), psf_of(WIDEFIELD, shape), "same")

    def measured(image):
        """In an aperture, less the median of a shell around it."""
        radii = [
            np.sqrt(((z - k) / 6) ** 2 + ((y - j) / 10) ** 2 + ((x - i) / 10) ** 2) for k, j, i in centres
        ]
        return [(image[r < 1] - np.median(image[(r > 1.2) & (r < 1.6)])).sum() for r in radii] / lights

    return np.random.default_rng(seed).poisson(blurred.clip(0) + background).astype(np.float32), measured
