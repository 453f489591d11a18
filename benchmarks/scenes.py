"""Scenes on [0, 1]. Random ones take a seed, so that tuning and scoring can differ."""

import io

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont

# The modified Shepp-Logan phantom (Toft): intensity, two half-axes, centre, angle in degrees.
_ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]
QR_TEXT = "restore keeps edges and their contrast"


def phantom(size=256):
    x, y = np.meshgrid(np.linspace(-1, 1, size), np.linspace(1, -1, size))
    image = np.zeros((size, size))
    for level, a, b, x0, y0, degrees in _ELLIPSES:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        along, across = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        image += level * ((along / a) ** 2 + (across / b) ** 2 <= 1)
    return np.clip(image.round(6), 0, 1)


def qr_code(text=QR_TEXT, module=9, size=378):
    import segno

    stream = io.BytesIO()
    segno.make(text, error="q", micro=False).save(stream, kind="png", scale=module, border=0)
    code = np.asarray(Image.open(stream).convert("L")) / 255
    before = (size - len(code)) // 2
    return np.pad(code, (before, size - len(code) - before), constant_values=1)


def photograph(size, colour=False):
    """Tiled, so that every size asks the same of a solver."""
    picture = (skimage.data.astronaut() if colour else skimage.data.camera()) / 255
    return np.pad(picture, [(0, max(size - 512, 0))] * 2 + [(0, 0)] * colour, "wrap")[:size, :size]


def gate(third=100, height=0.8):
    return np.repeat([0.0, height, 0.0], third)


def _painted(seed, size, colour, paint, count):
    rng = np.random.default_rng(seed)

    def shade():
        levels = rng.integers(15, 241, 3 if colour else 1).tolist()
        return tuple(levels) if colour else levels[0]

    picture = Image.new("RGB" if colour else "L", (size, size), shade())
    for _ in range(count):
        paint(ImageDraw.Draw(picture), rng, rng.uniform(0, size, 2), shade())
    return np.asarray(picture) / 255


def polygons(seed, size=256, colour=False):
    def paint(draw, rng, centre, shade):
        angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 7)))
        corners = centre + size * rng.uniform(0.12, 0.35) * np.stack([np.cos(angles), np.sin(angles)], 1)
        draw.polygon(corners.ravel().tolist(), shade)

    return _painted(seed, size, colour, paint, 14)


def discs(seed, size=256, colour=False):
    def paint(draw, rng, centre, shade):
        draw.circle(centre.tolist(), size * rng.uniform(0.03, 0.18), shade)

    return _painted(seed, size, colour, paint, 22)


def rectangles(seed, size=256, colour=False):
    def paint(draw, rng, centre, shade):
        half = size * rng.uniform(0.04, 0.22, 2)
        draw.rectangle([*(centre - half), *(centre + half)], shade)

    return _painted(seed, size, colour, paint, 16)


def code(seed, size=256):
    """Random square modules, as in a matrix barcode."""
    rng = np.random.default_rng(seed)
    module, dark, light = rng.integers(5, 11), rng.uniform(0, 0.2), rng.uniform(0.8, 1)
    modules = rng.choice([dark, light], (size // module + 1,) * 2)
    return np.kron(modules, np.ones((module, module)))[:size, :size]


def text(seed, size=256, antialiased=False):
    rng = np.random.default_rng(seed)
    picture = Image.new("L", (size, size), int(rng.integers(205, 256)))
    draw, ink, top = ImageDraw.Draw(picture), int(rng.integers(0, 50)), 2
    draw.fontmode = "L" if antialiased else "1"
    while top < size:
        height = int(rng.integers(18, 40))
        line = "".join(rng.choice(list("abcdefghkmnoprstuwyzAEGQR2357   "), size // 6))
        draw.text((4, top), line, ink, ImageFont.load_default(height))
        top += height + 4
    return np.asarray(picture) / 255


def softened(draw, seed, size=256):
    """A drawing with anti-aliased edges."""
    if draw is text:
        return text(seed, size, antialiased=True)
    return draw(seed, 2 * size).reshape(size, 2, size, 2).mean((1, 3))


def balls(seed, size=64):
    """A volume (Z, Y, X) of overlapping balls."""
    rng = np.random.default_rng(seed)
    volume, points = np.full((size,) * 3, 0.2), np.moveaxis(np.indices((size,) * 3), 0, -1)
    for _ in range(14):
        inside = ((points - rng.uniform(0, size, 3)) ** 2).sum(-1) < (size * rng.uniform(0.1, 0.3)) ** 2
        volume[inside] = rng.uniform(0.1, 0.9)
    return volume


def flat_scenes(seed, size=256):
    """One piecewise-constant scene of each kind."""
    return {draw.__name__: draw(seed, size) for draw in (polygons, discs, code, text)}
