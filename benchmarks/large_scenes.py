"""Unlike scenes in colour on [0, 1], at any size. Real ones are left out where their files are missing."""

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks import scenes
from benchmarks.common import DATA, ROOT

NATURE = ROOT / "build/wallpapers/usr/share/backgrounds/mate/nature"  # from `make build/wallpapers`
_SUBJECTS = ("astronaut", "coffee", "chelsea", "rocket", "immunohistochemistry")
_CELL = 640


def _floats(picture):
    return np.asarray(picture.convert("RGB"), np.float32) / 255


def collage(shape):
    """Squares of photographs, each turned and enlarged by chance, so that no two are alike."""
    rng, scene = np.random.default_rng(0), np.empty((*shape, 3), np.float32)
    photographs = [Image.fromarray(getattr(skimage.data, name)()) for name in _SUBJECTS]
    for top in range(0, shape[0], _CELL):
        for left in range(0, shape[1], _CELL):
            photograph, place = (
                photographs[rng.integers(len(photographs))],
                scene[top:, left:][:_CELL, :_CELL],
            )
            side = min(photograph.size) * rng.uniform(0.7, 1)
            x, y = (rng.uniform(0, length - side) for length in photograph.size)
            square = photograph.resize((_CELL, _CELL), Image.LANCZOS, (x, y, x + side, y + side))
            place[...] = np.rot90(square, rng.integers(4))[: len(place), : place.shape[1]] / 255
    return scene


def _side_by_side(pattern, shape):
    paths = [
        path for path in sorted((DATA / "daylight").glob(pattern)) if Image.open(path).size == (640, 480)
    ]
    if not paths:
        raise FileNotFoundError(2, "no photographs", str(DATA / "daylight"))
    sheet = Image.new("RGB", shape[::-1])
    corners = [(left, top) for top in range(0, shape[0], 480) for left in range(0, shape[1], 640)]
    for index, corner in enumerate(corners):
        sheet.paste(Image.open(paths[index % len(paths)]), corner)
    return _floats(sheet)


def filling(path, shape):
    """The photograph, cut to the proportions of `shape` and scaled to it."""
    picture = Image.open(path)
    zoom = min(picture.height / shape[0], picture.width / shape[1])
    return _floats(picture.resize(shape[::-1], Image.LANCZOS, (0, 0, shape[1] * zoom, shape[0] * zoom)))


def _drawn(shape, ground, paint):
    picture = Image.new("RGB", shape[::-1], ground)
    paint(ImageDraw.Draw(picture), np.random.default_rng(0))
    return _floats(picture)


def _words(rng, count):
    return "".join(rng.choice(list("abcdefghiklmnoprstuwy     "), count))


def page(shape):
    def paint(draw, rng):
        for top in range(40, shape[0] - 60, 30):
            draw.text((50, top), _words(rng, shape[1] // 12), (25, 25, 30), ImageFont.load_default(22))

    return _drawn(shape, (238, 236, 230), paint)


def poster(shape):
    """Flat colours."""
    return scenes.polygons(7, max(shape), colour=True)[: shape[0], : shape[1]].astype(np.float32)


def chart(shape):
    """Thin lines and small labels on white."""

    def paint(draw, rng):
        across = np.arange(0, shape[1], 40)
        for left in across[::3]:
            draw.line([(left, 0), (left, shape[0])], (200, 200, 200))
            draw.text((left + 4, shape[0] - 30), _words(rng, 8), (0, 0, 0), ImageFont.load_default(14))
        for _ in range(8):
            heights = shape[0] * rng.uniform(0.1, 0.9) + rng.normal(0, 25, len(across)).cumsum()
            draw.line(list(zip(across, heights, strict=True)), tuple(rng.integers(20, 220, 3)), 3)

    return _drawn(shape, (245, 245, 245), paint)


def codes(shape):
    return np.dstack([scenes.code(3, max(shape))[: shape[0], : shape[1]]] * 3).astype(np.float32)


def room(shape):
    """Plain walls and furniture under an uneven light."""
    flat = scenes.rectangles(5, max(shape), colour=True)[: shape[0], : shape[1]]
    down, across = np.ogrid[0 : 1 : shape[0] * 1j, 0 : 1 : shape[1] * 1j]
    light = 1 - 0.25 * np.square(down - 0.3) - 0.2 * np.square(across - 0.6)
    muted = 0.3 * flat + 0.7 * flat.mean(2, keepdims=True)
    return ndimage.gaussian_filter(muted * light[..., None], (0.6, 0.6, 0)).astype(np.float32)


def galaxies(shape):
    sky = skimage.data.hubble_deep_field() / np.float32(255)
    return np.pad(sky, [*((0, length) for length in shape), (0, 0)], "symmetric")[: shape[0], : shape[1]]


SCENES = {
    "daylight": lambda shape: _side_by_side("*_middle.jpg", shape),
    "views": lambda shape: _side_by_side("*_reduced.jpg", shape),
    "wood": lambda shape: filling(NATURE / "Wood.jpg", shape),
    "dune": lambda shape: filling(NATURE / "Dune.jpg", shape),
    "storm": lambda shape: filling(NATURE / "Storm.jpg", shape),
    "ladybird": lambda shape: filling(NATURE / "LadyBird.jpg", shape),
    **{one.__name__: one for one in (galaxies, collage, room, page, poster, chart, codes)},
}
