"""Each records a scene twice. The noise is what differs between the two, whatever was done to them since."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import signal

from benchmarks.cases.subjects import log_uniform, pick
from training import cameras
from training.scenes import blurred, like, normal, sharpened, smooth_field


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    kinds: frozenset = frozenset()

    def through(self, process, without=()):
        return Pair(process(self.first), process(self.second), self.kinds - set(without))


def _twice(draw, *kinds):
    return Pair(np.float32(draw()), np.float32(draw()), frozenset(filter(None, kinds)))


def stored(rng, pair, chance=1.0, jpeg_chance=0.3, losses=(1.5, 25)):
    """By chance in 8 bits, and then by chance as a JPEG of a quality `losses` under 101."""
    if rng.random() >= chance:
        return pair
    pair = pair.through(lambda image: np.uint8(np.rint(255 * image.clip(0, 1))))
    if rng.random() < jpeg_chance:
        quality, sampling = int(101 - log_uniform(rng, *losses)), pick(rng, (0x111111, 0x211111, 0x221111))
        options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]

        def compressed(image):
            data = cv2.imencode(".jpg", image[..., ::-1] if image.ndim == 3 else image, options)[1]
            return cv2.imdecode(data, cv2.IMREAD_COLOR_RGB if image.ndim == 3 else cv2.IMREAD_GRAYSCALE)

        pair = pair.through(compressed, ["white"] * (quality < 96 or pair.first.ndim == 3))
    return pair.through(lambda image: image / np.float32(255))


def _grey(scene):
    return scene.mean(2) if scene.ndim == 3 else scene


def _levels(rng, scene, chance):
    """A factor on the noise at each place, and the kind that this makes it."""
    if rng.random() >= chance:
        return 1.0, None
    logs = smooth_field(rng, scene.shape, rng.integers(2, 7))
    return like(
        np.exp(np.float32(rng.uniform(0.25, 0.65)) * (logs - logs.mean()) / logs.std()), scene
    ), "uneven"


def none(rng, scene):
    scene = sharpened(scene, rng.uniform(0.3, 2), rng.uniform(0.5, 1.3)) if rng.random() < 0.4 else scene
    return stored(rng, Pair(scene, scene), 0.9, 0.5, (1.5, 70))


def white(rng, scene):
    levels, kind = _levels(rng, scene, 0.25)
    level = log_uniform(rng, 0.003, 0.25 / (2 if kind else 1)) * levels
    is_unlike = scene.ndim == 3 and rng.random() < 0.2
    level = level * np.exp(rng.normal(0, 0.7, 3)).clip(0, 1.5) if is_unlike else level
    is_flat = rng.random() < 0.05  # as dithering is
    shape = (
        (*scene.shape[:2], 1) if scene.ndim == 3 and rng.random() < 0.1 else scene.shape
    )  # as film's grain
    pair = _twice(
        lambda: scene + level * (rng.uniform(-1.7, 1.7, shape) if is_flat else normal(rng, shape)),
        "white" * (not is_unlike and shape == scene.shape),
        kind,
    )
    return stored(rng, pair, 0.5, 0.45, (1.5, 80))


def _grain(rng, shape):
    """A function that draws noise which was resampled, smoothed or reconstructed, with variance 1."""
    kind, zoom, (height, width) = rng.random(), rng.uniform(1.1, 3), shape[:2]
    widths, method = (
        log_uniform(rng, 0.4, 1.3) * rng.uniform(0.6, 1.3, 2),
        pick(rng, (cv2.INTER_LINEAR, cv2.INTER_CUBIC)),
    )
    widths = rng.uniform(0.3, 1.3, 2) if rng.random() < 0.4 else widths
    shared, added = pick(rng, (0, 0, 0, 0.5, 2)), (rng.random() < 0.15) * 0.3 * rng.random()

    def draw():
        if kind < 0.25:
            small = normal(rng, (int(height / zoom), int(width / zoom), *shape[2:]))
            grain = cv2.resize(small, (width, height), interpolation=method)
        else:
            grain = blurred(normal(rng, shape), *widths * (0.6 if kind < 0.37 else 1))
            grain = grain - 0.9 * blurred(grain, 0.7 * zoom) if kind < 0.37 else grain  # as in tomography
        grain = grain + shared * grain.mean(2, keepdims=True) if grain.ndim == 3 else grain
        return grain / grain.std() + added * normal(rng, shape)

    return draw


def filtered(rng, scene):
    (levels, kind), grain = _levels(rng, scene, 0.08), _grain(rng, scene.shape)
    level = log_uniform(rng, 0.008, 0.15) * levels * (np.sqrt(0.3 + 2 * scene) if rng.random() < 0.25 else 1)
    return stored(rng, _twice(lambda: scene + level * grain(), kind), 0.4, 0.2)


def photons(rng, scene):
    """A counter, a camera with an offset, or a multiplier whose pulses differ in size and ring on."""
    light = (_grey(scene) if rng.random() < 0.85 else scene) + pick(
        rng, (0, 0.003, log_uniform(rng, 0.003, 0.4))
    )
    if rng.random() < 0.08:  # two or three dyes as one colour picture
        dyes = [_grey(light), np.rot90(_grey(light)), _grey(light)[::-1] * pick(rng, (0, 1))]
        light = np.stack(dyes, 2)[..., rng.permutation(3)]
    width = (rng.random() < 0.2) * rng.uniform(0.45, 1)  # as a colour sensor's interpolation leaves
    gain = (light.mean() + 1e-4) / log_uniform(rng, 0.08, 300)
    gain = gain * np.exp(rng.normal(0, 0.8, 3)) if light.ndim == 3 else gain
    read, is_multiplied = pick(rng, (0, log_uniform(rng, 0.1, 4))), rng.random() < 0.35
    lag, pulse = (rng.random() < 0.25) * rng.uniform(0.15, 0.6), log_uniform(rng, 0.7, 5)
    black = (rng.random() < 0.25) * rng.uniform(0, 1.5) * np.quantile(light, 0.2)

    def draw():
        counts = rng.poisson(light / gain)
        counts = rng.standard_gamma(pulse * counts) / pulse if is_multiplied else counts
        counts = signal.lfilter([1 - lag], [1, -lag], counts, 1) if lag else counts
        return gain * blurred(counts + read * normal(rng, light.shape), width) - black

    pair = _twice(draw, "photons", "white" * (not lag and not width and light.ndim == 2))
    if rng.random() < 0.12:  # on the scale that evens it
        return pair.through(lambda image: np.sqrt(np.maximum(image, 0) + np.mean(gain) * 0.4), ["photons"])
    top, low = (
        np.quantile(pair.first, 0.999) * log_uniform(rng, 0.8, 4) + 1e-6,
        pick(rng, (0, pair.first.min())),
    )
    return stored(rng, pair.through(lambda image: (image - low) / np.float32(top - min(low, 0))), 0.5, 0.05)


def speckle(rng, scene):
    light, looks = 0.02 + _grey(scene) ** pick(rng, (1, 2)), log_uniform(rng, 1, 30)
    width, power = (rng.random() < 0.4) * rng.uniform(0.5, 1.2), pick(rng, (1, 1, 0.5))

    def draw():
        if not width:
            return (light * rng.gamma(looks, 1 / looks, light.shape)) ** power
        waves = sum(
            np.square(blurred(normal(rng, light.shape), width)) for _ in range(2 * min(int(looks), 4))
        )
        return (light * waves / waves.mean()) ** power

    pair = _twice(draw, "speckle", "white" * (not width))
    return pair.through(lambda image: np.log(image + 0.003), ["speckle"]) if rng.random() < 0.4 else pair


def magnitudes(rng, body, levels, kind):
    """From some number of coils, whose noise has these `levels`."""
    coils = pick(rng, (1, 1, 1, 2, 4, 8, 16))
    level = log_uniform(rng, 0.01, 0.15) * levels / coils**0.25

    def draw():
        others = level**2 * rng.chisquare(2 * coils - 1, body.shape)
        return np.sqrt(np.square(body + level * normal(rng, body.shape)) + others)

    pair = _twice(draw, "magnitude", "white", kind)
    return pair.through(lambda one: np.rint(1000 * one) / 1000) if rng.random() < 0.5 else pair


def in_the_air(rng, scene):
    """A grey picture or a volume, cut to a round body, or with its darker parts empty."""
    offsets = np.moveaxis(np.indices(scene.shape), 0, -1) / scene.shape - rng.uniform(0.4, 0.6, scene.ndim)
    if rng.random() < 0.3:
        return np.maximum(scene - np.quantile(scene, rng.uniform(0.25, 0.7)), 0) / (np.ptp(scene) + 1e-3)
    is_body = np.linalg.norm(offsets * rng.uniform(0.8, 1.3, scene.ndim), axis=-1) < rng.uniform(0.28, 0.52)
    return is_body * (rng.uniform(0.05, 0.4) + scene)


def magnitude(rng, scene):
    return magnitudes(rng, in_the_air(rng, _grey(scene)), *_levels(rng, _grey(scene), 0.4))


def _resized(rng, pair, chance):
    if rng.random() >= chance:
        return pair
    zoom = log_uniform(rng, 0.5, 1.3)
    return pair.through(lambda image: cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA))


def phone(rng, scene):
    """Developed plainly, from few photons."""
    return stored(
        rng, _resized(rng, Pair(*cameras.exposures(rng, scene, False, (15, 3000))), 0.05), 1, 0.45, (1.5, 18)
    )


def camera(rng, scene):
    """Developed by the camera, and perhaps saved again by an editor, at its usual quality."""
    pair = _resized(rng, Pair(*cameras.exposures(rng, scene, True, (50, 20_000))), 0.12)
    pair = stored(rng, pair.through(_grey) if rng.random() < 0.08 else pair, 1, 0.8, (1.5, 15))
    return (
        stored(rng, pair.through(lambda image: image[3:, 2:]), 1, 1, (12, 32))
        if rng.random() < 0.35
        else pair
    )


def framed(rng, pair):
    """With a scanner's lid, a field of view, a blown sky or a caption: flat, or with a faint noise."""
    (rows, columns), kind = np.indices(pair.first.shape[:2]) / len(pair.first) - 0.5, rng.integers(4)
    reach = [
        np.maximum(abs(rows), abs(columns)),
        np.hypot(rows, columns),
        -rows + 0.1 * np.sin(9 * columns),
        rows,
    ]
    is_frame = like(reach[kind] > rng.uniform(*((0.3, 0.47) if kind < 2 else (-0.1, 0.4))), pair.first)
    low, high = np.quantile(pair.first, [0.002, 0.998])
    tone = np.rint(255 * pick(rng, (low, high, high, rng.uniform(low, high))))
    faint = pick(rng, (0, 0.6, 1.2)) * min(255 * (pair.first - pair.second).std() / 6, 1)

    def covered(image):
        return np.where(is_frame, np.float32(np.rint(tone + faint * normal(rng, image.shape))) / 255, image)

    return pair.through(covered)
