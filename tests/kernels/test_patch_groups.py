import itertools

import numpy as np
import pytest

from restore_cli.model.patches import PatchGroups, PatchShape
from tests.support import noisy, smooth_scene

GAINS = np.sqrt(1 - np.linspace(0, 1, 257) ** 2)


def patch(image, corner, sides):
    return image[tuple(slice(at, at + side) for at, side in zip(corner, sides, strict=True))]


def nearest(guide, corner, shape):
    """By brute force, in a window that holds every position."""
    places = list(np.ndindex(*np.subtract(guide.shape, shape.sides) + 1))
    costs = [
        np.square(patch(guide, at, shape.sides) - patch(guide, corner, shape.sides)).sum() for at in places
    ]
    return [places[index] for index in np.argsort(costs)[: shape.members]]


@pytest.mark.parametrize(
    ("grid", "shape"),
    [
        ((1, 17, 23), PatchShape((1, 4, 4), 30, (1, 3, 3), (1, 99, 99))),
        ((1, 17, 23), PatchShape((1, 6, 6), 9, (1, 4, 4), (1, 99, 99))),
        ((6, 7, 9), PatchShape((3, 3, 3), 12, (2, 2, 2), (99, 99, 99))),
    ],
)
@pytest.mark.parametrize("floor", [0.02, 0.2])
def test_matching_and_shrinking_equal_brute_force_and_numpys_svd(grid, shape, floor, rng, monkeypatch):
    monkeypatch.setattr("restore_cli.model.patches._TIE_BREAK", 0)
    image, guide = rng.random((2, *grid), np.float32), rng.random(grid, np.float32)
    sums, cover = np.zeros((2, *image.shape))
    rooms = np.subtract(grid, shape.sides)
    starts = [sorted({*range(0, room, step), room}) for room, step in zip(rooms, shape.step, strict=True)]
    for corner in np.stack(np.meshgrid(*starts), -1).reshape(-1, 3):
        group = nearest(guide, corner, shape)
        for channel in range(2):
            rows = np.array([patch(image[channel], at, shape.sides).ravel() for at in group], float)
            left, values, right = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
            gains = np.interp(
                floor * np.sqrt(shape.members) / (values + 1e-30), np.linspace(0, 1, 257), GAINS
            )
            weight = 1 / (1 + 0.3 * np.square(gains).sum())
            for at, row in zip(group, rows.mean(0) + left * values * gains @ right, strict=True):
                patch(sums[channel], at, shape.sides)[...] += weight * row.reshape(shape.sides)
                patch(cover[channel], at, shape.sides)[...] += weight
    shrunk = PatchGroups(image.shape, "float32", shape).shrink(image, guide, np.array(floor), GAINS, 0)
    assert shrunk == pytest.approx(sums / cover, abs=3e-3)


@pytest.mark.parametrize("image", [np.indices((40, 40)).sum(0) % 4 / 3, np.zeros((40, 40)), np.eye(40)])
def test_equal_and_nil_singular_values_lose_nothing(image):
    image = np.float32(image)[None, None]
    groups = PatchGroups(image.shape, "float32", PatchShape((1, 4, 4), 60, (1, 3, 3), (1, 16, 16)))
    assert groups.shrink(image, image[0], np.array(1e-4), np.ones(2), 0) == pytest.approx(image, abs=2e-3)


def test_threads_do_not_change_a_bit():
    image, shape = (
        np.float32(noisy(smooth_scene(203)))[None, None],
        PatchShape((1, 6, 6), 20, (1, 4, 4), (1, 16, 16)),
    )
    one, three = (
        PatchGroups(image.shape, "float32", shape, threads).shrink(image, image[0], np.array(0.1), GAINS, 1)
        for threads in (1, 3)
    )
    assert np.array_equal(one, three)


@pytest.mark.parametrize("height", range(100, 200, 7))
def test_threads_never_write_to_the_same_rows(height):
    groups = PatchGroups((1, 1, height, 40), "float32", PatchShape((1, 9, 9), 24, (1, 6, 6), (1, 48, 48)))
    for cells in groups._cells(groups._references(groups._step, 0)):
        starts = [np.clip(cell[1] - 24, 0, height - 8 - 48) for cell in cells]
        assert all(one.max() + 48 + 8 <= next.min() for one, next in itertools.pairwise(starts))
