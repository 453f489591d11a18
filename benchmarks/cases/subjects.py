"""What is in front of the instrument. Each takes a generator and a size, and lies in [0, 1]."""

from functools import cache

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks import scenes
from restore_cli import denoise

_COLOUR = ("astronaut", "coffee", "chelsea", "rocket", "immunohistochemistry", "stereo_motorcycle")
_OTHERS = ("camera", "camera", "coins", "retina", "hubble_deep_field", "moon", "page")
_TEXTURES = ("grass", "gravel", "brick")
_CLEANING = {"prior": "nonlocal", "noise": 2.5 / 255, "correlation": 0.6, "noise_curve": "none"}
_CLEANING |= {"stripes": "none", "reject": 0}


def pick(rng, options):
    return options[rng.integers(len(options))]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def field(rng, shape, widths):
    """Gaussian, of variance 1, and smooth over `widths`."""
    values = ndimage.gaussian_filter(rng.standard_normal(shape), widths, mode="wrap")
    return (values - values.mean()) / values.std()


def fractal(rng, shape, slope):
    """Gaussian, of variance 1, with an amplitude that falls as that power of the frequency."""
    radii = np.sqrt(sum(np.square(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))))
    values = np.fft.ifftn(np.fft.fftn(rng.standard_normal(shape)) / (radii + 2 / max(shape)) ** slope).real
    return (values - values.mean()) / values.std()


@cache
def _shipped(name, is_cleaned):
    """Left in a truth, a photograph's own noise would teach that such noise is the scene."""
    image = getattr(skimage.data, name)()
    image = (image[0] if isinstance(image, tuple) else image)[:800, :800]
    return Image.fromarray(denoise(image, **_CLEANING).image if is_cleaned else image)


def _part_of(rng, name, side, zooms):
    picture = _shipped(name, name not in _TEXTURES and rng.random() < 0.65)
    span = min(side / log_uniform(rng, *zooms), *picture.size)
    span = side if rng.random() < 0.35 and side <= min(picture.size) else int(span)
    left, top = (int(rng.integers(length - span + 1)) for length in picture.size)
    part = picture.crop((left, top, left + span, top + span)).resize((side, side), Image.LANCZOS)
    return np.rot90(np.asarray(part) / 255, rng.integers(4)).copy()


def _tinted(rng, grey):
    return grey[..., None] ** rng.uniform(0.7, 1.4, 3) * rng.uniform(0.7, 1, 3)


def photograph(rng, side):
    part = _part_of(rng, pick(rng, _COLOUR * 2 + _OTHERS), side, (0.45, 1.4))
    return part.mean(2) if part.ndim == 3 and rng.random() < 0.35 else part


def close_up(rng, side):
    """A small part of a picture of many megapixels, with little detail as fine as a pixel."""
    return _part_of(rng, pick(rng, _COLOUR), side, (1.5, 8))


def texture(rng, side):
    grey = _part_of(rng, pick(rng, _TEXTURES), side, (0.45, 2))
    grey = grey.mean() + rng.uniform(0.3, 1) * (grey - grey.mean())
    return _tinted(rng, grey) if rng.random() < 0.4 else grey


def clouds(rng, side):
    contrast, slope = log_uniform(rng, 0.01, 0.18), rng.uniform(1.1, 2.5)
    grey = np.clip(rng.uniform(0.2, 0.7) + contrast * fractal(rng, (side, side), slope), 0, 1)
    return _tinted(rng, grey) if rng.random() < 0.6 else grey


def mottle(rng, side):
    """Gaussian blobs of one size, which only the noise on top of them tells from filtered noise."""
    return np.clip(0.45 + rng.uniform(0.04, 0.18) * field(rng, (side, side), rng.uniform(1.3, 5)), 0, 1)


def drawing(rng, side):
    draw, is_colour = pick(rng, (scenes.discs, scenes.polygons, scenes.rectangles)), rng.random() < 0.5
    flat = draw(int(rng.integers(1 << 30)), side, is_colour)
    return ndimage.gaussian_filter(flat, pick(rng, (0, 0.5, 1)), axes=(0, 1))


def type_page(rng, side):
    paper, ink, height = int(rng.integers(190, 256)), int(rng.integers(0, 60)), int(rng.integers(10, 34))
    sheet = Image.new("L", (side, side), paper)
    for top in range(int(rng.integers(8)), side, int(height * rng.uniform(1.15, 1.7))):
        line = "".join(rng.choice(list("aabcdeeefghiiklmnnooprsttuwyABEKNS159.,     "), side // 4))
        ImageDraw.Draw(sheet).text((int(rng.integers(8)), top), line, ink, ImageFont.load_default(height))
    return np.asarray(sheet) / 255


def small_print(rng, side):
    factor = int(rng.integers(2, 4))
    return type_page(rng, factor * side).reshape(side, factor, side, factor).mean((1, 3))


def pattern(rng, side):
    """Bars, a matrix code or a weave, over the whole frame."""
    kind, (rows, columns), period = rng.integers(3), np.indices((side, side)), int(rng.integers(1, 7))
    if kind == 2:
        shades = 0.5 + np.sin(rows / rng.uniform(0.5, 2)) * np.sin(columns / rng.uniform(0.5, 2)) / 2
        shades *= photograph(rng, side).reshape(side, side, -1).mean(2)
    else:
        shades = 1.0 * rng.integers(0, 2, (side, side))[kind * rows // period, columns // period]
    shades = ndimage.gaussian_filter(np.rot90(shades, rng.integers(2)), pick(rng, (0, 0.8)))
    return rng.uniform(0.05, 0.3) + rng.uniform(0.3, 0.7) * shades


def nuclei(rng, side):
    shape = (side, side) if np.isscalar(side) else side
    bodies = ndimage.gaussian_filter(1.0 * (field(rng, shape, rng.uniform(3, 9)) > rng.uniform(0, 1.5)), 1.2)
    shading = np.exp(rng.uniform(0, 0.35) * field(rng, shape, rng.uniform(1, 3)))
    return np.clip(rng.uniform(0.01, 0.15) + 0.45 * bodies * shading, 0, 1)


def stars(rng, side):
    points = (rng.random((side, side)) < log_uniform(rng, 5e-4, 0.02)) * rng.pareto(1.5, (side, side))
    return np.clip(0.08 + ndimage.gaussian_filter(points, rng.uniform(0.6, 2)), 0, 1)


def fence(rng, side):
    scene, widths = photograph(rng, side), rng.integers(2, rng.integers(5, 14), side)
    is_bar = np.repeat(np.arange(side) % 2, widths)[:side] > 0
    top, bottom = sorted(rng.integers(0, side, 2))
    scene[top // 2 : (bottom + side) // 2, is_bar] *= rng.uniform(0.1, 0.5)
    return np.rot90(scene, rng.integers(2)).copy()


COMMON = (photograph,) * 6 + (close_up, close_up, texture, texture, clouds, drawing, type_page, nuclei)
COMMON += (type_page, stars, fence, mottle)
NOISE_LIKE = (small_print, pattern, texture)


def picture(rng, side, kinds=COMMON + NOISE_LIKE):
    """The name of its kind, and a picture of any."""
    kind = pick(rng, kinds)
    return kind.__name__, kind(rng, side)


def trace(rng, length):
    """Steps, waves, spikes or a random walk, and at times a drift under them."""
    time, kind = np.arange(length), pick(rng, ("steps",) * 8 + ("waves", "waves", "spikes", "spikes", "walk"))
    events = rng.random(length) < 1 / log_uniform(rng, 15, length / 4)
    if kind == "steps":
        values = rng.random(length + 1)[np.cumsum(events)]
    elif kind == "waves":
        periods = np.exp(rng.uniform(np.log(12), np.log(length), rng.integers(1, 5)))
        values = sum(np.sqrt(one) * np.sin(2 * np.pi * (time / one + rng.random())) for one in periods)
    elif kind == "spikes":
        values = np.convolve(events * rng.random(length), np.exp(-time[:400] / log_uniform(rng, 3, 80)))
    else:
        values = fractal(rng, (length,), rng.uniform(0.9, 2))
    values = ndimage.gaussian_filter(values[:length], pick(rng, (0, 0, 1, 3)))
    values = values + (rng.random() < 0.25) * 0.2 * values.std() * fractal(rng, (length,), 1.5)
    return kind, (values - values.min()) / (np.ptp(values) or 1)


def specimen(rng, shape):
    kind = pick(rng, ("nuclei", "nuclei", "grains", "tissue"))
    if kind == "nuclei":
        return kind, nuclei(rng, shape)
    if kind == "grains":
        return kind, 0.2 + 0.2 * np.digitize(field(rng, shape, rng.uniform(2, 6)), (-0.5, 0.3, 1))
    return kind, np.clip(0.3 * np.exp(0.35 * fractal(rng, shape, rng.uniform(1.6, 3))), 0, 1)
