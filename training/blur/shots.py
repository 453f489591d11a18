"""A grey picture as a camera delivers it: blurred, clipped, given its tones, sharpened and compressed.

The blur wraps round the border, which only the middle is cut from.
"""

from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.cases.subjects import log_uniform, pick
from restore_cli.effects.blind import shapes
from restore_cli.model.bases import wrapped
from training import scenes
from training.blur import kernels
from training.scenes import blurred, normal, sharpened, smooth_field

SIDE = 160


class Shot(NamedTuple):
    truth: np.ndarray
    picture: np.ndarray
    kind: str | None
    kernel: np.ndarray
    noise: float
    gamma: float


def _tilted_page(rng, side):
    """Print as it is photographed: at an angle and any size, on grey paper in uneven light."""
    sheet, font = np.full((3 * side, 3 * side), 255, np.uint8), pick(rng, (0, 2, 3, 3, 4, 19))
    size, top = log_uniform(rng, 0.6, 3), 0
    while top < len(sheet):
        top += int(size * rng.uniform(30, 50) * pick(rng, (1, 1, 1, 2)))
        words = "".join(rng.choice(list("aabcdeeefghiiklmnnooprsttuwyABEKNS159.,(=     "), 50))
        cv2.putText(
            sheet, words, (pick(rng, (0, 0, 200)), top), font, size, 0, int(1 + 1.5 * size), cv2.LINE_AA
        )
    turn = cv2.getRotationMatrix2D((1.5 * side,) * 2, rng.normal(0, 6) + pick(rng, (0, 0, 0, 90)), 1)
    sheet = cv2.resize(cv2.warpAffine(sheet, turn, sheet.shape, borderValue=255), (side, side), None, 0, 0, 3)
    sheet = (sheet if rng.random() < 0.85 else 255 - sheet) / np.float32(255)
    ink, paper = rng.uniform(0, 0.3), rng.uniform(0.5, 1)
    return np.float32((ink + (paper - ink) * sheet) * np.exp(0.04 * smooth_field(rng, sheet.shape, 3)))


def _busy_photograph(rng, side):
    """The busier of two, since pictures are judged where they have most to show."""
    pair = (scenes.cut_from(rng, "photograph", side, (0.3, 1.1), (1,) * 9 + (2,)) for _ in range(2))
    return max(pair, key=lambda one: np.sqrt(np.abs(np.diff(one[::5], axis=1))).mean())


_SCENES = (
    (_busy_photograph,) * 12 + (scenes.photograph,) * 6 + (scenes.litter, scenes.drawn, scenes.patterned)
)
_SCENES += (_tilted_page, _tilted_page, _tilted_page, scenes.page)


def _light(rng, scene, gamma):
    """It may pass white, in lamps at night or in a bright sky."""
    light, draw = scene.clip(0) ** gamma, rng.random()
    if draw < 0.12 and gamma > 1:
        points = rng.random(light.shape) < log_uniform(rng, 5e-5, 6e-4)
        lamps = blurred(np.float32(points * np.exp(rng.uniform(2, 6, light.shape))), rng.uniform(0.7, 1.6))
        return np.float32(rng.uniform(0.1, 0.5)) * light + lamps
    return light * np.float32(log_uniform(rng, 1, 2.5) if draw > 0.85 else 1)


def _convolved(light, kernel):
    symbol = np.fft.rfft2(np.float32(wrapped(kernel[None], (1, *light.shape))[0]))
    return np.fft.irfft2(np.fft.rfft2(light) * symbol, light.shape)


def _unevenly(rng, light, kernel, may_be_partial):
    """The blur may drift over the frame, or spare a part of it."""
    soft, draw = _convolved(light, kernel), rng.random()
    if draw < 0.15:
        other = _convolved(light, kernels.warped(kernel, np.exp(rng.normal(0, 0.15)), rng.normal(0, 8)))
        return soft + (0.5 + smooth_field(rng, light.shape, 2) / 2).clip(0, 1) * (other - soft)
    if draw < 0.25 and may_be_partial:
        return np.where(smooth_field(rng, light.shape, 3) > rng.uniform(-0.2, 0.8), light, soft)
    return soft


def _developed(rng, tones):
    """The picture, and the deviation of the noise that it was given."""
    noise, is_polished = log_uniform(rng, 0.001, pick(rng, (0.008, 0.015, 0.04, 0.15))), rng.random() < 0.55
    grain = blurred(normal(rng, tones.shape), is_polished * rng.uniform(0, 1.1))
    tones = tones + np.float32(noise / grain.std()) * grain
    if is_polished:
        reach = pick(rng, (0, 0, 1, 2)) * noise
        tones = tones - np.clip(tones - blurred(tones, rng.uniform(0.7, 1.6)), -reach, reach)
        tones = sharpened(tones, rng.uniform(0, 1) ** 1.5 * 1.3, rng.uniform(0.6, 1.6))
    if rng.random() < 0.2:  # as when it is looked at from afar
        return tones.clip(0, 1), noise
    stored = np.uint8(np.rint(255 * tones.clip(0, 1)))
    for _ in range(pick(rng, (0, 1, 1, 1, 2) if is_polished else (0, 0, 0, 1))):
        shift, quality = rng.integers(8, size=2), int(101 - log_uniform(rng, 3, 40))
        data = cv2.imencode(".jpg", np.roll(stored, shift, (0, 1)), [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        stored = np.roll(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), -shift, (0, 1))
    return stored / np.float32(255), noise


def sharp_scene(rng):
    scene = pick(rng, _SCENES)(rng, SIDE)
    return np.ascontiguousarray(scene.mean(2) if scene.ndim == 3 else scene, np.float32)


def shot(rng, scene, largest, may_be_partial=False):
    """Under a blur of a radius up to `largest`, or none."""
    kind = pick(rng, (None,) * 3 + ("disc",) * 5 + ("line",) * 3 + ("shake",) * 4 + ("Gaussian",) * 2)
    size = log_uniform(rng, 0.7, largest / 2) if kind == "Gaussian" else log_uniform(rng, 1.2, largest)
    kernel = shapes.centred(kernels.OF_KIND[kind](rng, size), most=SIDE // 2) if kind else shapes.POINT
    gamma = np.float32(pick(rng, (1, 2.2, rng.uniform(1.4, 2.6))))
    light, bend = _light(rng, scene, gamma), np.float32((gamma > 1) * max(rng.uniform(-0.6, 0.6), 0))

    def toned(light):
        tones = np.float32(light).clip(0, 1) ** (1 / gamma)
        return tones + bend * tones * (1 - tones) * (2 * tones - 1)

    picture, noise = _developed(rng, toned(_unevenly(rng, light, kernel, may_be_partial) if kind else light))
    return Shot(toned(light), picture, kind, kernel, noise, float(gamma))
