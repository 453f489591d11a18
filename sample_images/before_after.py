"""Draws the README's picture. Run from the project's root: python -m sample_images.before_after

Each input is degraded here, and `restore` is told no more than the README's commands tell it.
"""

import numpy as np
import skimage.data
from matplotlib.figure import Figure

from benchmarks.blind import shake
from benchmarks.common import ROOT, as_bytes, cropped_blur, noisy
from restore_cli import deblur, denoise

QUICKLY = {
    "potential": "tv",
    "model": "iso",
    "alpha": 1,
    "max_iter": 1,
}  # where only the simulation is wanted


def photograph():
    clean = skimage.data.astronaut()[:400, 40:440]
    observed = as_bytes(denoise(clean, simulate=True, noise=0.06, correlation="0.7,0.4", **QUICKLY).observed)
    return [image[30:230, 85:285] for image in (observed, denoise(observed).image)]


def stack():
    """Labelled membranes, seen in the middle plane."""
    rng, spacing = np.random.default_rng(3), (0.25, 0.1, 0.1)
    points = np.moveaxis(np.indices((32, 128, 128)), 0, -1) * spacing
    centres = rng.uniform((3, 1, 1), (5, 12, 12), (14, 3))
    distances = (np.linalg.norm(points - centre, axis=-1) - rng.uniform(0.8, 2) for centre in centres)
    clean = sum(np.exp(-np.square(distance / 0.1)) for distance in distances)
    optics = {"axes": "ZYX", "na": 1.2, "wavelength": 520, "spacing": spacing}
    observed = deblur(clean, simulate=True, gain=1e-3, boundary="reflect", **optics, **QUICKLY).observed
    return [
        image[16] / np.quantile(image[16], 0.998) for image in (observed, deblur(observed, **optics).image)
    ]


def shaken():
    psf = shake(902, 19)
    channels = np.moveaxis(skimage.data.coffee()[:, 100:520] / 255, 2, 0)
    observed = as_bytes(
        np.dstack([cropped_blur(one, psf, 0.005, seed)[0] for seed, one in enumerate(channels)])
    )
    return [image[50:310, 70:330] for image in (observed, deblur(observed).image)]


def steps():
    rng = np.random.default_rng(1)
    observed = noisy(np.repeat(rng.permutation(10) % 5, rng.integers(30, 110, 10)), 0.45)
    return observed, denoise(observed).image


def main():
    figure = Figure(figsize=(9.6, 5), layout="constrained")
    kinds = {
        "camera noise": photograph,
        "a widefield stack": stack,
        "an unknown shake": shaken,
        "steps": steps,
    }
    for panels, (title, make) in zip(figure.subplots(2, 4).T, kinds.items(), strict=True):
        panels[0].set_title(title)
        for panel, image in zip(panels, make(), strict=True):
            if image.ndim == 1:
                panel.plot(image, linewidth=0.8)
                panel.set(ylim=(-1.5, 5.5), box_aspect=1)
            else:
                panel.imshow(image, cmap="gray", vmin=0, vmax=1)
            panel.set(xticks=[], yticks=[])
    figure.savefig(ROOT / "docs" / "before-after.jpg", dpi=100, pil_kwargs={"quality": 92, "subsampling": 0})


if __name__ == "__main__":
    main()
