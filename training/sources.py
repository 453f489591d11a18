"""The pictures that scenes are cut from: public photographs, and textures and pages that are drawn here."""

import os
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from benchmarks.cases import subjects
from benchmarks.cases.subjects import log_uniform, pick
from benchmarks.common import DATA, ROOT, as_bytes

WALLPAPERS = Path(os.environ.get("RESTORE_WALLPAPERS", ROOT / "build" / "wallpapers"))
_SIDE = 384
_LONGEST = 1400  # of a wallpaper, which is at least halved so that its own noise and compression go
_BUSY = 3.0  # levels between neighbours, from which a wallpaper is a photograph or a painting


def _reduced(path):
    with Image.open(path) as picture:
        if "screenshot" in path.name or max(picture.size) < _LONGEST:
            return None
        size = np.multiply(picture.size, min(0.5, _LONGEST / max(picture.size))).astype(int)
        picture.draft("RGB", tuple(2 * size))
        return np.asarray(picture.convert("RGB").resize(tuple(size), Image.LANCZOS))


def _activity(picture):
    return float(np.abs(np.diff(picture[::3, ::3, 1].astype(float))).mean())


def wallpapers():
    """The busy ones, and the calm ones."""
    paths = (one for one in sorted(WALLPAPERS.rglob("*")) if one.suffix in (".jpg", ".png"))
    pictures = (_reduced(one) for one in paths if not one.is_symlink())
    pictures = [one for one in pictures if one is not None and one.std() > 3]
    if not pictures:
        raise SystemExit(f"no wallpapers in {WALLPAPERS}: see docs/seeing.md")
    return [[one for one in pictures if (_activity(one) > _BUSY) == is_busy] for is_busy in (True, False)]


def photographs():
    return [np.asarray(Image.open(one).convert("RGB")) for one in sorted((DATA / "training").iterdir())]


def _palette(rng, pictures, count):
    """Colours from one small part of a photograph, under more or less light."""
    picture, side = pick(rng, pictures), int(log_uniform(rng, 8, 200))
    top, left = (rng.integers(length - side) for length in picture.shape[:2])
    colours = picture[top + rng.integers(side, size=count), left + rng.integers(side, size=count)]
    shading = np.exp(rng.uniform(0.1, 0.7) * rng.standard_normal((count, 1)))
    return ((colours + 15.0) * rng.uniform(60, 140) / (colours.mean() + 15) * shading).clip(0, 255)


def litter(rng, pictures):
    """Leaves, pebbles or blades that lie over each other, at many sizes, and may cast shadows."""
    canvas, least, count = np.zeros((2 * _SIDE, 2 * _SIDE, 3), np.uint8), log_uniform(rng, 1.5, 9), 40_000
    sizes = least * (1 + rng.pareto(rng.uniform(1.8, 4), count)).clip(1, 25)
    narrow, scatter = pick(rng, (1, 0.7, 0.4, 0.12)), pick(rng, (15, 50, 360))
    colours, shadow = _palette(rng, pictures, count), pick(rng, (0, 1, 2))
    canvas[:] = colours.mean(0) / 2
    covered = np.cumsum(np.pi * sizes**2) / canvas[..., 0].size
    for size, colour in zip(sizes[covered < 3], colours, strict=False):
        centre, angle = rng.integers(2 * _SIDE, size=2), 90 + scatter * rng.standard_normal()
        axes = (int(size / narrow**0.5), int(size * narrow**0.5))
        for shift, shade in [(shadow, colour / 3)] * bool(shadow) + [(0, colour)]:
            cv2.ellipse(canvas, (centre + shift).tolist(), axes, angle, 0, 360, shade.tolist(), -1)
    return cv2.resize(canvas, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA)


def specimen(rng, _):
    """Fibres, spots and bodies that glow on a dark ground, behind a microscope's blur."""
    glow = np.zeros((_SIDE, _SIDE), np.float32)
    for _ in range(int(log_uniform(rng, 1, 250)) * (rng.random() < 0.7)):
        angles = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.2, rng.integers(4, 50)))
        path = rng.uniform(0, _SIDE, 2) + 3 * np.cumsum([np.cos(angles), np.sin(angles)], 1).T
        cv2.polylines(
            glow, [path.astype(np.int32)], False, log_uniform(rng, 0.3, 2), int(pick(rng, (1, 1, 2)))
        )
    spots = rng.random(glow.shape) < log_uniform(rng, 1e-4, 0.03) * (rng.random() < 0.7)
    glow += spots * rng.lognormal(1.2, 0.7, glow.shape)
    cells = cv2.GaussianBlur(
        1.0 * (subjects.field(rng, glow.shape, rng.uniform(6, 30)) > rng.uniform(-1, 1.6)), None, 2
    )
    glow = glow * (cells if rng.random() < 0.5 else 1) + log_uniform(rng, 0.03, 2) * cells * np.exp(
        rng.uniform(0.05, 0.5) * subjects.fractal(rng, glow.shape, rng.uniform(1, 2))
    )
    glow = cv2.GaussianBlur(glow, None, log_uniform(rng, 0.7, 2.5))
    glow += rng.uniform(0, 1) * cv2.GaussianBlur(glow, None, 10)
    return np.float32(glow / (np.quantile(glow, 0.9995) + 1e-6)).clip(0, 1)


def _drawn(rng, _):
    kinds = ("type_page",) * 3 + (
        "small_print",
        "small_print",
        "drawing",
        "drawing",
        "drawing",
        "nuclei",
        "stars",
    )
    return as_bytes(getattr(subjects, pick(rng, kinds))(rng, _SIDE))


@cache
def pools():
    """Lists of pictures, by kind."""
    rng, real, (busy, calm) = np.random.default_rng(0), photographs(), wallpapers()
    made = {"litter": (litter, 160), "specimen": (specimen, 200), "drawn": (_drawn, 200)}
    drawn = {name: [draw(rng, real) for _ in range(count)] for name, (draw, count) in made.items()}
    return {"photograph": real + 2 * busy, "calm": calm, **drawn}
