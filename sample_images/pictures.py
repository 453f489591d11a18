"""Draws the README's and the guides' pictures from the practice files: python -m sample_images.pictures"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.common import ROOT
from restore_cli.cli.main import run

PRACTICE = ROOT / "sample_images" / "practice"


def read(path):
    return tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))


def restored(command, name, *options, wanted="-o"):
    """The file that the option `wanted` writes."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.tif" if name.endswith(".tif") else "out.png")
        assert run([command, str(PRACTICE / name), *map(str, options), wanted, str(output)]) == 0
        return read(output)


def scaled(image, like):
    low, high = np.quantile(like, (0.002, 0.998))
    return ((image - low) / (high - low)).clip(0, 1)


def draw(name, titles, rows, width=2.3):
    heights = [row[0].shape[0] / row[0].shape[1] for row in rows]
    figure = Figure(figsize=(width * len(titles), 0.96 * width * sum(heights) + 0.35), layout="constrained")
    panels = figure.subplots(len(rows), len(titles), squeeze=False, height_ratios=heights)
    for panel, image in zip(panels.flat, (image for row in rows for image in row), strict=True):
        panel.imshow(image, cmap="gray", vmin=0, vmax=1)
        panel.set_axis_off()
    for panel, title in zip(panels[0], titles, strict=True):
        panel.set_title(title, fontsize=11)
    figure.savefig(ROOT / "docs" / f"{name}.jpg", dpi=100, pil_kwargs={"quality": 90, "subsampling": 0})


def denoised_pair(name):
    """Both on one scale, and of a stack the middle plane."""
    before, after = read(PRACTICE / name), restored("denoise", name)
    if name.endswith(".png"):  # brightened, to show the dark sky
        return [(image[:192, 20:212] / 255) ** 0.6 for image in (before, after)]
    if before.ndim == 3:
        before, after = before[len(before) // 2], after[len(after) // 2]
    return [scaled(image, before) ** 0.8 for image in (before, after)]


def readme():
    with tempfile.TemporaryDirectory() as folder:
        config, phantom = ROOT / "configs" / "experiment.yaml", ROOT / "sample_images" / "phantom.png"
        assert run(["sweep", str(phantom), "-c", str(config), "--seed", "0", "-o", folder]) == 0
        Image.open(Path(folder, "convergence.png")).convert("RGB").quantize(64).save(
            ROOT / "docs" / "convergence.png"
        )
    names = {
        "Hubble's deep field": "hubble.png",
        "stained nuclei": "raw/nuclei1.tif",
        "a stack of pollen": "pollen.tif",
        "a movie of telomeres": "telomeres.tif",
    }
    draw("before-after", names, list(zip(*map(denoised_pair, names.values()), strict=True)))


def photographer():
    strengths = (0.6, 1, 2)
    results = [restored("denoise", "night.jpg", "--strength", strength) for strength in strengths]
    parts = [image[50:170, 100:220] for image in (read(PRACTICE / "night.jpg"), *results)]
    draw("photographer-strength", ["night.jpg", *(f"strength {one}" for one in strengths)], [parts])

    part = np.s_[50:310, 70:330]
    shake = restored("deblur", "shaken.jpg", wanted="--save-psf")
    row = [read(PRACTICE / "shaken.jpg")[part], shake / shake.max(), restored("deblur", "shaken.jpg")[part]]
    draw("photographer-shake", ["shaken.jpg", "shake.png, enlarged", "sharp.png"], [row], 2.7)


def microscopist():
    stacks = {
        "cells.ome.tif": read(PRACTICE / "cells.ome.tif"),
        "by the optics": restored(
            "deblur", "cells.ome.tif", "--na", 1.2, "--wavelength", 520, "--immersion", "water"
        ),
        "by the beads": restored("deblur", "cells.ome.tif", "--psf", PRACTICE / "beads.ome.tif"),
    }
    shown = [scaled(stack, stack) for stack in stacks.values()]
    sections = [stack[:, 36].repeat(5, 0).repeat(2, 1) for stack in shown]  # planes are 2.5 pixels apart
    draw("microscopist", stacks, [[stack[12] for stack in shown], sections], 2.5)


def cluster():
    draw("cluster", ["as recorded", "denoised"], [denoised_pair("raw/nuclei3.tif")], 2.5)


if __name__ == "__main__":
    for page in (readme, photographer, microscopist, cluster):
        page()
