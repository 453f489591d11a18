"""Real recordings with no settings, beside BM3D at the level that suits each one best."""

import csv
from dataclasses import replace

import numpy as np
from scipy import ndimage

from benchmarks.common import DATA, as_bytes, in_turns, load, peer, psnr, run_sections, table
from restore_cli import denoise
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.run.planning.settle import with_noise


def _pairs(folder, pattern="*"):
    for path in sorted((DATA / folder).glob(f"{pattern}_noisy.*")):
        yield load(path), load(path.with_name(path.name.replace("_noisy", "_mean")))


def best_of_bm3d(f, mean):
    """It takes the noise for white, and correlated noise then needs a level above its own."""
    if not (bm3d := peer("bm3d")):
        return np.nan
    run, sigma = bm3d.bm3d_rgb if f.ndim == 3 else bm3d.bm3d, np.std(f - mean)
    return max(psnr(run(f, factor * sigma).clip(0, 1), mean) for factor in (1, 2, 3))


def recordings():
    def scores(f, mean):
        return psnr(f, mean), psnr(denoise(as_bytes(f)).intensities, mean), best_of_bm3d(f, mean)

    groups = {"phones": _pairs("phones"), "cameras": _pairs("camera_noise"), "JPEGs": _pairs("dslr")}
    groups |= {
        name: _pairs("fluorescence", f"{name}_bpae*") for name in ("widefield", "confocal", "twophoton")
    }
    rows = (
        (name, *np.mean(found, 0))
        for name, pairs in groups.items()
        if (found := [scores(*pair) for pair in pairs])
    )
    table("Real noise", ["recordings", "input", "restore", "BM3D"], rows)


def clean():
    """Photographs by daylight, each against itself."""
    pictures = map(load, sorted((DATA / "daylight").iterdir()))
    scores = np.array([psnr(denoise(as_bytes(one)).intensities, one) for one in pictures])
    row = len(scores), int(np.sum(scores == 60)), np.median(scores), scores.min()
    table("Clean photographs", ["pictures", "untouched", "median", "worst"], [row])


def dim_cells():
    def scores(f, mean):
        mean = np.polyval(np.polyfit(mean.ravel(), f.ravel(), 1), mean)  # it is on another scale
        plain = max(psnr(ndimage.gaussian_filter(f, width), mean) for width in (0.7, 1, 1.4, 2, 2.8, 4))
        return psnr(f, mean), psnr(denoise(as_bytes(f)).intensities, mean), plain

    found = np.array([scores(*pair) for pair in _pairs("dim_cells")]).reshape(-1, 3)
    row = (*found.mean(0), int(np.sum(found[:, 1] < found[:, 2])))
    table(
        "Dim cells", ["input", "restore", "the best Gaussian filter", "behind it"], [row] * bool(len(found))
    )


def _step_signals():
    if (well := DATA / "steps" / "well_log.txt").exists():
        yield "well log", np.loadtxt(well)
    if (genome := DATA / "steps" / "acgh_genome.csv").exists():
        cells = (row["Log2Rat"] for row in csv.DictReader(genome.read_text("latin-1").splitlines()))
        yield "copy numbers", np.array([float(cell) for cell in cells if cell.strip()])


def steps():
    """There is no truth, so the even samples are restored and compared with the odd ones, and the reverse."""
    pottslab = peer("pottslab")

    def row(name, signal):
        halves = signal[: len(signal) // 2 * 2].reshape(-1, 2).T.copy()
        sigma = np.median(np.abs(np.diff(halves))) / 0.954

        def error(run, *settings):
            return np.sqrt(np.mean(np.square([run(half, *settings) for half in halves] - halves[::-1])))

        def tv(half, weight):
            return denoise(half, potential="tv", alpha=1 / weight).image

        gammas = sigma**2 * np.geomspace(1, 100, 12) if pottslab else ()
        errors = (
            error(lambda half: denoise(half).image),
            min((error(pottslab.min_l2_potts, gamma) for gamma in gammas), default=np.nan),
            min(error(tv, weight) for weight in sigma * np.geomspace(0.2, 20, 12)),
        )
        return name, *(20 * np.log10(error(np.asarray) / np.array(errors)))

    header = ["recording", "restore", "exact Potts, tuned", "TV, tuned"]
    table("Real steps: the fall in held-out error, dB", header, (row(*one) for one in _step_signals()))


def measuring():
    def rows():
        for side in (512, 2048):
            f = np.float32(
                np.kron(np.eye(2), np.ones((side // 2,) * 2))
                + np.random.default_rng(0).normal(0, 0.1, (side, side))
            )
            observation = Observation(f[None, None])
            actions = [
                lambda model=model, one=observation: with_noise(replace(one), Request(noise_model=model))
                for model in (None, "gaussian")
            ]
            actions.append(lambda one=observation: look(replace(one)))
            yield f"{side}²", *(1000 * in_turns(actions, 5))

    table("Measuring the noise, in ms", ["image", "every kind", "white only", "the network"], rows())


if __name__ == "__main__":
    run_sections([recordings, clean, dim_cells, steps, measuring])
