"""The phantom from 10 radial lines of its spectrum, as in MRI: python examples/fourier.py PHANTOM.png"""

import sys

import numpy as np
from PIL import Image

import restore_cli


class RadialLines:
    """The Fourier coefficients on `count` lines through the origin."""

    def __init__(self, side, count):
        angles, along = np.pi * np.arange(count) / count, np.arange(1 - side // 2, side // 2)
        self.mask = np.zeros((side, side), bool)
        for down, across in zip(np.sin(angles), np.cos(angles), strict=True):
            steps = along / max(abs(down), abs(across))  # one sample to a row, or to a column
            self.mask[np.rint(steps * down).astype(int), np.rint(steps * across).astype(int)] = True

    def matvec(self, image):
        return np.fft.fft2(image.reshape(self.mask.shape), norm="ortho")[self.mask]

    def rmatvec(self, data):
        spectrum = np.zeros(self.mask.shape, complex)
        spectrum[self.mask] = data
        return np.fft.ifft2(spectrum, norm="ortho").ravel()


if __name__ == "__main__":
    phantom = np.asarray(Image.open(sys.argv[1])) / 255
    operator = RadialLines(len(phantom), 10)
    data = operator.matvec(phantom)
    for potential in ("tv", "lp"):
        result = restore_cli.reconstruct(
            data, operator, phantom.shape, noise=0, potential=potential, reference=phantom
        )
        print(f"{potential}: {result.psnr:.1f} dB from {operator.mask.mean():.1%} of the spectrum")
