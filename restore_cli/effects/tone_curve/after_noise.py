"""Whether a photograph's noise came before its tone curve. What was removed then leans to the dark."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.noise.bias import toned
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.evidence import weigh

GAMMA = 2.2  # sRGB's, which cameras' own curves stay near
_MOST_SAMPLES = 100_000  # that are read
_LEAST_SIDE = 48  # pixels: a smaller picture shows too little of the skew
_BANDS = 8  # of brightness, each with its own skew
_BRIGHTEST = 0.75  # beyond it, clipping at white leans any noise to the dark
# Demosaicing, sharpening and JPEG all even the noise out. Phones keep 0.5 to 0.8 of the lean.
_LEAST_LEAN = 0.3
_ERROR = 0.1  # of a band's skew


def lean(data: np.ndarray, restored: np.ndarray) -> float:
    """0 for noise that was added to the tones and clipped, and 1 for noise that was added to the light."""
    gaps, leans = [], []
    for values, tones in zip(data, restored, strict=True):
        for band in np.array_split(np.argsort(tones), _BANDS):
            residual, mean = values[band] - tones[band], values[band].mean()
            residual -= residual.mean()
            if 0 < mean < _BRIGHTEST and (deviation := residual.std()):
                plain, curved = (
                    np.interp(deviation / mean, one.contrasts, one.skews) for one in map(toned, (1.0, GAMMA))
                )
                gaps.append(curved - plain)
                leans.append(np.mean((residual / deviation) ** 3) - plain)
    return float(np.dot(gaps, leans) / (np.dot(gaps, gaps) + len(gaps) * _ERROR**2)) if gaps else 0.0


def with_tone_curve(
    noise: NoiseKind, image: np.ndarray, restored: np.ndarray, scale: float = 1.0, offset: float = 0.0
) -> NoiseKind:
    """Give `noise` the usual gamma, if what was removed leans to the dark.

    Only a developed picture has one, and developing ties each pixel's noise to its neighbours'.
    `restored` is in units of `scale` above `offset`.
    """
    if not isinstance(noise, CameraNoise) or noise.spectrum.is_white or noise.brightness.is_law:
        return noise
    if image.shape[1] > 1 or min(image.shape[2:]) < _LEAST_SIDE or noise.dark:
        return noise
    step = math.ceil(math.sqrt(image.size / _MOST_SAMPLES)) | 1  # an odd one meets every site of a mosaic
    data, tones = (
        one[: len(restored), 0, ::step, ::step].reshape(len(restored), -1) * np.float64(1)
        for one in (image, restored)
    )
    data, tones = (one[:, np.isfinite(data).all(0)] for one in (data, tones * scale + offset))
    if not (data.size > _BANDS * _LEAST_SIDE and data.min() >= 0 and data.max() <= 1):
        return noise
    share = lean(data, tones)
    reason = f"what was removed leans to the dark {share:.0%} as much as under gamma {GAMMA}"
    is_toned = weigh("tone curve", share > _LEAST_LEAN, reason, "--gamma")
    return replace(noise, gamma=GAMMA) if is_toned else noise
