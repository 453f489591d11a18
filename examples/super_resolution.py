"""A noisy picture enlarged, by TV and by a denoiser: python examples/super_resolution.py PICTURE.png"""

import sys

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator

import restore_cli


def coarse_sensor(shape):
    """A lens's blur, and then every second pixel of every second row."""

    def blurred(image):
        return ndimage.gaussian_filter(image, 1.0)  # symmetric, and so its own adjoint

    def spread(data):
        image = np.zeros(shape)
        image[::2, ::2] = data.reshape(image[::2, ::2].shape)
        return blurred(image).ravel()

    sizes = np.zeros(shape)[::2, ::2].size, np.prod(shape)
    return LinearOperator(sizes, lambda image: blurred(image.reshape(shape))[::2, ::2].ravel(), spread)


def patches(image, sigma):
    """Any function of an image and a noise level will do. This one is restore's own nonlocal prior."""
    return restore_cli.denoise(
        image, noise=sigma, prior="nonlocal", noise_model="gaussian", effort="fast"
    ).image


if __name__ == "__main__":
    picture = np.asarray(Image.open(sys.argv[1]).convert("L")) / 255
    sensor, noise = coarse_sensor(picture.shape), 0.01
    data = sensor.matvec(picture.ravel()) + np.random.default_rng(0).normal(0, noise, sensor.shape[0])
    for name, prior in {"tv": {"potential": "tv"}, "patches": {"denoiser": patches}}.items():
        result = restore_cli.reconstruct(data, sensor, picture.shape, noise=noise, reference=picture, **prior)
        print(f"{name}: {result.psnr:.1f} dB")
