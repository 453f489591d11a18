import numpy as np
import pytest
from scipy import special

from restore_cli.effects.psf.diffraction import Microscope, diffraction_psf
from restore_cli.effects.psf.preparation import prepare
from restore_cli.effects.psf.resampling import centre_of_mass, resampled, scaled
from restore_cli.errors import InputError
from restore_cli.model.psf import named_psf


def spot(shape, centre, sigmas):
    """A Gaussian's light on each voxel, in closed form."""
    lines = [
        np.diff(special.ndtr((np.arange(length + 1) - 0.5 - middle) / sigma)) if length > 1 else np.ones(1)
        for length, middle, sigma in zip(shape, centre, sigmas, strict=True)
    ]
    return np.einsum("z,y,x->zyx", *lines)


def recorded(light, seed, peak=3000):
    rng = np.random.default_rng(seed)
    return np.rint(100 + rng.poisson(5 + light * peak / light.max()) + rng.normal(0, 2, light.shape))


def misplaced_light(psf, sigmas):
    return np.abs(psf - spot(psf.shape, np.array(psf.shape) // 2, sigmas)).sum() / 2


def trail(seed, size=27):
    rng = np.random.default_rng(seed)
    path = np.cumsum(np.cumsum(rng.normal(size=(60, 2)), 0) + rng.normal(0, 6, (60, 2)), 0)
    path = (path - path.mean(0)) * 0.55 * size / np.ptp(path, axis=0).max()
    return sum(spot((1, size, size), (0, *(point + size // 2)), (1, 0.5, 0.5)) for point in path) / 60


def test_resampling_gives_the_light_that_the_new_voxels_would_collect():
    fine = spot((21, 41, 41), (9.7, 20.4, 19.2), (2.5, 4, 4))
    assert misplaced_light(resampled(fine, (9.7, 20.4, 19.2), (0.8, 2, 2.5)), (2.5 / 0.8, 2, 1.6)) < 0.004


def test_scaling_leaves_the_centre_of_mass_in_place():
    psf = spot((1, 21, 21), (0, 12, 9), (1, 2, 2))
    narrow = scaled(psf, 0.8)
    assert centre_of_mass(narrow) - np.array(narrow.shape) // 2 == pytest.approx([0, 2, -1], abs=0.02)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("shape", "sigmas"), [((1, 41, 41), (1, 2, 2)), ((1, 64, 50), (1, 1, 1)), ((25, 31, 31), (2.4, 1.5, 1.5))]
)
def test_a_raw_bead_becomes_its_psf(shape, sigmas, seed):
    centre = np.array(shape) // 2 + np.random.default_rng(seed).uniform(-3, 3, 3)
    bead = recorded(spot(shape, centre, sigmas), seed)
    bead[0, 2, 3] = 60000  # a hot pixel
    psf, steps = prepare(bead)
    assert misplaced_light(psf, sigmas) < 0.04
    assert np.abs(centre_of_mass(psf) - np.array(psf.shape) // 2).max() < 0.1
    assert steps[0].startswith("removed a background of 10")
    assert prepare(psf).steps == []


def test_a_background_is_removed_without_noise_and_noise_without_a_background():
    light = spot((1, 65, 65), (0, 32, 32), (1, 2, 2))
    assert misplaced_light(prepare(light + 0.002).psf, (1, 2, 2)) < 0.001
    assert misplaced_light(prepare(np.maximum(recorded(light, 0, 800) - 105, 0)).psf, (1, 2, 2)) < 0.06


def test_a_clean_psf_is_centred_and_resampled():
    psf, steps = prepare(spot((1, 61, 61), (0, 35.4, 24.7), (1, 4, 4)), (1, 2, 2))
    assert misplaced_light(psf, (1, 2, 2)) < 0.005
    assert steps == ["centred it by -5.4, +5.3 samples", "resampled it to voxels 2, 2 times as large"]


@pytest.mark.parametrize("depth", [1, 19])
def test_a_field_of_beads_is_averaged_without_its_pairs_and_clumps(depth):
    shape, sigmas, rng = (depth, 150, 150), (2, 1.5, 1.5), np.random.default_rng(depth)
    alone = [(25, 25), (25, 75), (75, 25), (125, 125), (75, 125)]
    places = [*alone, (75, 72), (75, 79), (125, 25), (125, 27.5), (125, 75), (125, 75), (1, 120)]
    field = sum(spot(shape, np.add((9, y, x), rng.uniform(-0.5, 0.5, 3)), sigmas) for y, x in places)
    psf, steps = prepare(recorded(field, 0))
    assert steps[1].startswith("averaged 5 of")
    assert misplaced_light(psf, sigmas) < 0.03


@pytest.mark.parametrize(("gap", "share"), [(3.2, 0.5), (4.0, 0.8), (4.5, 1.0)])
def test_a_pair_that_shows_no_valley_leaves_no_ghost(gap, share):
    shape, sigmas = (1, 100, 100), (1, 1.5, 1.5)
    places = [(25.3, 25.1), (24.6, 75.4), (75.2, 24.7)]
    field = sum(spot(shape, (0, *place), sigmas) for place in places)
    field += share * spot(shape, (0, 75.2 + gap / 1.4, 24.7 + gap / 1.4), sigmas)
    psf, steps = prepare(recorded(field, 0))
    assert steps[1].startswith("averaged 2 of")
    assert misplaced_light(psf, sigmas) < 0.02


def test_the_halos_of_neighbours_are_told_apart():
    def bead(shape, centre):
        return 0.6 * spot(shape, centre, (1, 1.2, 1.2)) + 0.4 * spot(shape, centre, (1, 5, 5))

    places = [(50, 50), (50.4, 63.3), (62.2, 44.6), (65.7, 58.5), (39.5, 42.2)]
    psf, _ = prepare(recorded(sum(bead((1, 128, 128), (0, *place)) for place in places), 0, 20000))
    assert np.abs(psf - bead(psf.shape, np.array(psf.shape) // 2)).sum() / 2 < 0.03


def test_a_field_with_no_bead_to_use_is_refused():
    field = sum(spot((1, 60, 60), (0, y, x), (1, 1.5, 1.5)) for y, x in [(1, 10), (30, 58)])
    with pytest.raises(InputError, match=r"beads\.tif shows 2 beads"):
        prepare(recorded(field, 0), name="beads.tif")


def test_a_recorded_trail_loses_only_its_background():
    for seed in range(5):
        shake = np.pad(trail(seed), [(0, 0), (10, 10), (10, 10)])
        psf, steps = prepare(recorded(shake, seed))
        assert not any("beads" in step for step in steps)
        assert np.square(psf).sum() == pytest.approx(np.square(shake).sum(), rel=0.15)


def clean_psfs():
    y, x = np.ogrid[-12:13, -12:13]
    for spec in ("G,9,1.5", "G,8,2", "G,7,5", "G,31,1", "disk,5", "motion,15,30", "motion,9,0"):
        yield from (named_psf(spec, dimensions) for dimensions in (1, 2, 3))
    yield from (trail(seed) for seed in range(20))
    yield 1 / (1 + (x * x + y * y)[None] / 4)
    yield np.exp(-((x + y) ** 2 / 30 + (x - y - 0.3) ** 2 / 9))[None]
    yield np.exp(-np.arange(-12, 13) / 3)[None, None] * (x >= 0)
    yield np.random.default_rng(0).random((1, 9, 9))
    yield np.pad(np.eye(2), 6)[None]
    for step in (0.05, 0.3):
        widefield = diffraction_psf(
            Microscope(1.2, 0.5, 1.515, 1.33, depth=8), (0.3, step, step), (15, 40, 40)
        )
        yield from (widefield, widefield[7:8], widefield[:, :-1, :-1])


def test_clean_psfs_and_trails_are_used_as_they_are():
    for index, psf in enumerate(clean_psfs()):
        prepared = prepare(psf)
        assert prepared.psf is psf, (index, prepared.steps)


def test_voxel_sizes_in_different_units_are_refused():
    with pytest.raises(InputError, match="voxel size"):
        prepare(named_psf("G,9,1.5", 2), (1, 1000, 1000))
