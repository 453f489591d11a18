"""Fields of stars with no settings, and fields of beads as a PSF: python -m benchmarks.stars [SECTION ...]"""

import time

import numpy as np
import sep
from astropy.io import fits
from scipy import ndimage
from skimage.restoration import richardson_lucy

import restore_cli
from benchmarks.cases.skies import curved_field, drawn, haloed, moffat, sky, trailed
from benchmarks.common import DATA, load, psnr, run_sections, table
from benchmarks.photometry import Measures, false_stars, measured
from restore_cli.effects.blind.crops import grey_of
from restore_cli.effects.stars.detection import blur_of_stars
from restore_cli.effects.unmeasured.marks import Marks
from restore_cli.model.observation import Observation
from restore_cli.options import Request

SEEDS = range(100, 103)
KINDS = {
    "4.5 pixels wide": {},
    "2.4 pixels wide": {"light": moffat(2.4)},
    "saturated": {"full": 6000},
    "cosmic rays": {"flaws": 200},
    "galaxies": {"galaxies": 12},
    "trailed": {"light": trailed(3, 8)},
    "coma": {"light": haloed(4)},
    "curved field": {"light": curved_field(3.5), "count": 100},
}
M51_STARS = np.array(
    [[346.6, 187.8], [378.1, 65.8], [403.5, 273.3], [441, 408.7], [223.3, 130.2], [464.5, 61.1]]
).T


def restored(field):
    return restore_cli.deblur(field.image).image


def lucy(field):
    """With the true PSF, for as many iterations as halve the stars' width."""
    psf = drawn(moffat(4.5), np.array([[20, 20]]), [1], 41)
    return richardson_lucy(np.pad(field.image, 40, "reflect"), psf, 22, clip=False)[40:-40, 40:-40]


def fields():
    def row(name, method, kind):
        pairs = [(field := sky(seed, **kind), method(field)) for seed in SEEDS]
        stars = Measures(*map(np.concatenate, zip(*(measured(*pair) for pair in pairs), strict=True)))
        errors = 100 * np.abs(stars.fluxes)
        return (
            name,
            len(errors),
            float(np.median(stars.widths)),
            f"{np.median(errors):.1f}, {errors.max():.1f}",
            *(float(one.max()) for one in (stars.shifts, stars.stretches, stars.moats)),
            sum(false_stars(*pair, 2.5) for pair in pairs),
        )

    runs = [(name, restored, kind) for name, kind in KINDS.items()] + [("Richardson-Lucy", lucy, {})]
    header = ["stars", "measured", "width", "flux, %", "shift", "stretch", "ring", "false"]
    table("Drawn fields", header, (row(*run) for run in runs))


def m51():
    before = fits.getdata(DATA / "astro/m51.fits")
    after = restore_cli.deblur(before, dtype="float64").intensities * 65535.0 - 32768

    def stars_in(image):
        image = np.ascontiguousarray(image, float)
        grounds = sep.sum_circann(image, *M51_STARS, 9, 13)[0] / (88 * np.pi)
        for ground, (x, y) in zip(grounds, M51_STARS.T, strict=True):
            light = image - ground
            radius = sep.flux_radius(light, [x], [y], [7.0], 0.5)[0][0]
            yield sep.sum_circle(light, [x], [y], 8)[0][0], radius, *sep.winpos(light, x, y, 1.2)[:2]

    old, new = (np.array(list(stars_in(image))) for image in (before, after))
    flux, shift = 100 * np.abs(new[:, 0] / old[:, 0] - 1).max(), np.hypot(*(new - old)[:, 2:].T).max()
    table(
        "M51's six brightest stars",
        ["width", "flux, %", "shift"],
        [(np.median(new[:, 1] / old[:, 1]), flux, shift)],
    )


def photographs():
    seconds, taken = [], 0
    for path in sorted(
        path
        for folder in ("photos", "shaken", "codes", "koehler", "phones")
        for path in (DATA / folder).glob("*.[pj][np]g")
    ):
        image = np.moveaxis(np.atleast_3d(load(path))[..., :3], 2, 0)[:, None].astype(np.float32)
        observation = Observation(image)
        observation = Marks.of(observation, None, None, True).found.applied(observation)
        grey, started = grey_of(image), time.process_time()
        taken += blur_of_stars(observation, grey, Request()) is not None
        seconds.append(time.process_time() - started)
    rows = [(len(seconds), taken, f"{np.median(seconds):.3f}", max(seconds))] if seconds else []
    table("Other pictures", ["pictures", "taken for stars", "median, CPU s", "most"], rows)


def beads():
    def recorded(light, rng):
        return 100 + rng.poisson(light) + rng.normal(0, 3, light.shape)

    def losses(seed):
        rng, light = np.random.default_rng(seed), moffat(3.5, 4.0)
        scene = 50 + 600 * (ndimage.gaussian_filter(rng.normal(size=(128, 128)), 3) > 0.04)
        image = recorded(ndimage.convolve(1.0 * scene, drawn(light, np.array([[12, 12]]), [1], 25)), rng)
        one = drawn(light, rng.uniform(19.5, 20.5, (1, 2)), [5e4], 41)
        field = drawn(light, rng.uniform(4, 123, (12, 2)), rng.uniform(2.5e4, 5e4, 12), 128)
        # Both get the same settings, since a close call between two priors would outweigh the PSF.
        first = restore_cli.deblur(image, psf=recorded(one, rng), effort="fast")
        second = restore_cli.deblur(image, **first.config | {"psf": recorded(field, rng)})
        return np.subtract(*(psnr(result.image / 650, (scene + 100) / 650) for result in (first, second)))

    found = [losses(seed) for seed in range(100, 112)]
    table("Twelve beads, in dB below one bead", ["median", "worst"], [(np.median(found), max(found))])


if __name__ == "__main__":
    run_sections([fields, m51, photographs, beads])
