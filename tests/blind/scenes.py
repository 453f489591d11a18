"""Blurred pictures with known truth, and what the estimator makes of them."""

import numpy as np
from PIL import Image
from scipy import ndimage

from restore_cli.effects.blind.detection.estimate import estimate_blur
from restore_cli.model.blur import NoBlur
from restore_cli.model.observation import Observation
from tests.support import SAMPLES

_LEFT = "0001101 0011001 0010011 0111101 0100011 0110001 0101111 0111011 0110111 0001011"


def photograph(side=200):
    return np.asarray(Image.open(SAMPLES / "camera.png").convert("L"))[70 : 70 + side, 150 : 150 + side] / 255


def estimate(image, most=None, weights=None):
    weights = None if weights is None else weights[None, None]
    return estimate_blur(Observation(image[None, None], weights, NoBlur(boundary="unknown")), most)


def found(image, most=None, weights=None):
    return estimate(image, most, weights).blur


def bars_in(image, wanted=None):
    return estimate_blur(
        Observation(image[None, None], None, NoBlur(boundary="unknown")), None, wanted
    ).barcode


def said(finding):
    return "; ".join((*finding.words, *finding.cautions))


def upc(seed):
    """Twelve digits that end in their check digit, and the 95 modules that print them."""
    digits = np.random.default_rng(seed).integers(1, 10, 11).tolist()
    digits.append(-(3 * sum(digits[::2]) + sum(digits[1::2])) % 10)
    left, right = ("".join(_LEFT.split()[digit] for digit in half) for half in (digits[:6], digits[6:]))
    modules = f"101{left}01010{right.translate(str.maketrans('01', '10'))}101"
    return "".join(map(str, digits)), np.array(list(modules), int)


def label(modules, module, psf=None, degrees=0.0, gamma=2.2):
    """Printed, tilted, in perspective and unevenly lit; then blurred, stored with gamma, and noisy."""
    side, angle = round(module * (len(modules) + 40)), np.radians(degrees)
    down, right = (np.indices((3 * side,) * 2) + 0.5) / 3 - side / 2
    across, along = right * np.cos(angle) + down * np.sin(angle), down * np.cos(angle) - right * np.sin(angle)
    depth = module * (1 + (0.1 * across - 0.1 * along) / side)
    index = np.clip(across / depth + len(modules) / 2 + 1, 0, len(modules) + 1).astype(int)
    ink = (np.pad(modules, 1)[index] * (np.abs(along / depth) < 25)).reshape(side, 3, side, 3).mean((1, 3))
    light = (1 - 0.93 * ink) * np.linspace(0.5, 0.8, side)
    stored = (light if psf is None else ndimage.convolve(light, psf)) ** (1 / gamma)
    return stored + 0.006 * np.random.default_rng(0).standard_normal(stored.shape)
