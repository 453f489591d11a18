"""Real recordings with no settings, beside BM3D at the level that suits each one best."""

import numpy as np

from benchmarks.common import DATA, in_turns, load, peer, psnr, run_sections, table
from restore_cli import denoise
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.tuning.settle import with_noise


def _pairs(folder, pattern="*"):
    for path in sorted((DATA / folder).glob(f"{pattern}_noisy.png")):
        yield load(path), load(path.with_name(path.name.replace("_noisy", "_mean")))


def recordings():
    def scores(f, mean):
        bm3d, sigma = peer("bm3d"), np.std(f - mean)
        theirs = (
            [psnr((bm3d.bm3d_rgb if f.ndim == 3 else bm3d.bm3d)(f, k * sigma), mean) for k in (1, 2)]
            if bm3d
            else [np.nan]
        )
        return (
            psnr(f, mean),
            *(psnr(denoise(f, effort=effort).image, mean) for effort in ("fast", "normal")),
            max(theirs),
        )

    groups = {"cameras": _pairs("camera_noise")}
    groups |= {name: _pairs("fluorescence", f"{name}*") for name in ("widefield", "confocal", "twophoton")}
    rows = (
        (name, *np.mean(found, 0))
        for name, pairs in groups.items()
        if (found := [scores(*pair) for pair in pairs])
    )
    table("Real noise", ["recordings", "input", "fast", "normal", "BM3D"], rows)


def measuring():
    def rows():
        for side in (512, 2048):
            f = np.float32(
                np.kron(np.eye(2), np.ones((side // 2,) * 2))
                + np.random.default_rng(0).normal(0, 0.1, (side, side))
            )
            observation = Observation(f[None, None])
            actions = [
                lambda model=model, one=observation: with_noise(one, Request(noise_model=model))
                for model in (None, "gaussian")
            ]
            yield f"{side}²", *(1000 * in_turns(actions, 5))

    table("Measuring the noise, in ms", ["image", "every kind", "white only"], rows())


if __name__ == "__main__":
    run_sections([recordings, measuring])
