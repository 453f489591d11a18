"""What is in front of the instrument: float32 on [0, 1], as (Y, X) or (Y, X, 3)."""

import cv2
import numpy as np

from benchmarks.cases import subjects
from benchmarks.cases.subjects import log_uniform, pick
from training.sources import pools


def blurred(image, width, across=None):
    return cv2.GaussianBlur(image, None, across or width, sigmaY=width) if width > 0 else image


def sharpened(image, amount, width):
    return image + np.float32(amount) * (image - blurred(image, width))


def normal(rng, shape):
    return rng.standard_normal(shape, np.float32)


def smooth_field(rng, shape, cells):
    """Of variance about 1, with that many bumps along each side."""
    return cv2.resize(normal(rng, (cells, cells)), shape[1::-1], interpolation=cv2.INTER_CUBIC)


def like(plane, scene):
    """A (Y, X) array, shaped to broadcast against `scene`."""
    return plane[..., None] if scene.ndim > plane.ndim else plane


def _crop(rng, picture, side, zoom, tries):
    """The busiest of some `tries`. A reduction may alias, as a crisp sensor does."""
    span = int(min(side / zoom, *picture.shape[:2]))
    corners = rng.integers(np.subtract(picture.shape[:2], span - 1), size=(tries, 2))
    parts = [picture[top : top + span, left : left + span] for top, left in corners]
    part = max(parts, key=lambda one: np.quantile(np.abs(np.diff(one[::9].astype(np.float32), axis=1)), 0.4))
    part = part.astype(np.float32) / (255 if part.dtype == np.uint8 else 1)
    if span < side:  # its own grain would be enlarged into something like a camera's noise
        return cv2.resize(blurred(part, 0.7), (side, side), interpolation=cv2.INTER_CUBIC)
    method = pick(rng, (cv2.INTER_AREA, cv2.INTER_AREA, cv2.INTER_LINEAR, cv2.INTER_CUBIC))
    return cv2.resize(part, (side, side), interpolation=method)


def cut_from(rng, pool, side, zooms, tilings=(1, 1, 1, 2, 4)):
    """One part of a picture, or several side by side, as the blocks of a large picture are."""
    picture, zoom, across = pick(rng, pools()[pool]), log_uniform(rng, *zooms), pick(rng, tilings)
    zoom, tries = 1 if 0.85 < zoom < 1.15 else zoom, pick(rng, (1, 1, 5))
    rows = [[_crop(rng, picture, side // across, zoom, tries) for _ in range(across)] for _ in range(across)]
    scene = np.concatenate([np.concatenate(row, 1) for row in rows])
    return np.ascontiguousarray(np.rot90(scene, rng.integers(4))).clip(0, 1)


def _graded(rng, scene):
    if scene.ndim == 3:
        scene = scene[..., rng.permutation(3)] if rng.random() < 0.3 else scene
        grey = scene.mean(2, keepdims=True)
        scene = grey + np.float32(log_uniform(rng, 0.4, 1.7)) * (scene - grey)
    middle = scene.mean()
    scene = middle + np.float32(log_uniform(rng, 0.6, 1.6)) * (scene - middle)
    return np.ascontiguousarray(scene.clip(0, 1) ** np.float32(log_uniform(rng, 0.7, 1.4)))


def photograph(rng, side):
    return _graded(rng, cut_from(rng, "photograph", side, (0.3, 1.15)))


def close_up(rng, side):
    """A small part of a picture of many megapixels."""
    return _graded(rng, cut_from(rng, pick(rng, ("photograph", "photograph", "calm")), side, (1.2, 8)))


def litter(rng, side):
    scene = cut_from(rng, "litter", side, (0.5, 1.6))
    scene = scene * like(
        np.exp(rng.uniform(0, 0.3) * smooth_field(rng, scene.shape, rng.integers(2, 12))), scene
    )
    if rng.random() < 0.3:  # beside something else
        is_other = like(smooth_field(rng, scene.shape, 4) > rng.uniform(0, 1.2), scene)
        scene = np.where(is_other, close_up(rng, side), scene)
    return _graded(rng, np.float32(scene))


def drawn(rng, side):
    return cut_from(rng, pick(rng, ("drawn", "drawn", "drawn", "calm")), side, (0.8, 1.2))


def page(rng, side):
    """Print from edge to edge, which leaves no block of bare paper."""
    sheet = np.float32(pick(rng, (subjects.type_page, subjects.small_print))(rng, side))
    sheet = blurred(sheet, rng.uniform(0.4, 1)) if rng.random() < 0.4 else sheet
    return sheet[..., None] * np.float32(rng.uniform(0.85, 1, 3)) if rng.random() < 0.4 else sheet


def specimen(rng, side):
    if rng.random() < 0.75:
        return cut_from(rng, "specimen", side, (0.6, 2))
    return blurred(photograph(rng, side).mean(2) ** np.float32(rng.uniform(1, 4)), rng.uniform(0.6, 2))


def shading(rng, side):
    """A ramp, a wall or clouds, which 8 bits cut into bands."""
    kind = rng.integers(4)
    if kind == 0:
        plane = np.tensordot(
            rng.normal(size=2) * (rng.random(2) < 0.6), np.indices((side, side)) / side - 0.5, 1
        )
    else:
        plane = (
            smooth_field(rng, (side, side), rng.integers(2, 9)) if kind < 3 else subjects.clouds(rng, side)
        )
    plane = np.atleast_3d(plane - plane.mean()) * (1 if kind == 3 else log_uniform(rng, 0.01, 0.6))
    scene = np.float32(rng.uniform(0.15, 0.75, 3) + plane * rng.uniform(0.6, 1, 3)).clip(0, 1)
    return scene if rng.random() < 0.6 else np.ascontiguousarray(scene[..., 0])


def patterned(rng, side):
    """Bars, a matrix code, a weave or a halftone, alone or over a photograph."""
    kind, (rows, columns), period = rng.integers(4), np.indices((side, side)), int(rng.integers(1, 8))
    if kind < 2:
        shades = rng.integers(0, 2, (side, side))[kind * rows // period, columns // period]
    else:
        turn, bend = rng.uniform(0, 3), rng.uniform(0, 3) * smooth_field(rng, rows.shape, 6)
        along, across = (rows * np.cos(turn + one) + columns * np.sin(turn + one) + bend for one in (0, 1.57))
        shades = (
            0.5
            + np.sin(along / rng.uniform(0.5, 2.5))
            * np.sin((kind - 2) * across / rng.uniform(0.5, 2.5) + 1)
            / 2
        )
    shades = blurred(np.rot90(shades, rng.integers(2)).astype(np.float32, "C"), pick(rng, (0, 0.5, 0.9)))
    ground = pick(rng, (photograph, close_up, shading))(rng, side)
    shades[: int(side * max(rng.uniform(-0.7, 0.7), 0))] = 1
    return ground * like(1 - np.float32(log_uniform(rng, 0.1, 0.9)) * (1 - shades), ground)


def mottle(rng, side):
    """Blobs of one size, as in stained tissue, which are too wide to be a recording's grain."""
    blobs = blurred(normal(rng, (side, side)), rng.uniform(1.7, 5))
    return (0.45 + np.float32(rng.uniform(0.04, 0.18)) * blobs / blobs.std()).clip(0, 1)


EVERYDAY = (photograph,) * 9 + (close_up,) * 4 + (litter,) * 4 + (drawn, drawn, page, shading, patterned)
ANY = (*EVERYDAY, page, page, drawn, drawn, shading, patterned, specimen, specimen, mottle)
CRISP = (photograph,) * 12 + (litter,) * 6 + (drawn, page, patterned)
SOFT = (specimen, mottle, shading)  # with no sharp edges
DARK = (specimen,) * 6 + (photograph,) * 3 + (drawn, drawn, litter, shading, close_up, patterned)
