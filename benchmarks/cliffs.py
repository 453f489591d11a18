"""Whether time depends on the scene: unlike ones of one size, from file to file, beside OpenCV's denoise."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal

from benchmarks.blind import aligned_psnr, shake
from benchmarks.common import (
    DATA,
    RESTORE,
    as_bytes,
    compile_bytecode,
    gaussian,
    load,
    peer,
    psnr,
    run_sections,
    table,
)
from benchmarks.large import PEER_SCRIPT, SHAPES, cost_of
from benchmarks.large_scenes import SCENES, filling
from restore_cli.kernels.runtime.loader import cache_folder

SMALL, LARGE = (960, 1280), SHAPES[5]
_REALLY_SHAKEN = ("shaken/pavilion_blurred.jpg", "shaken/toys_blurred.png", "koehler/scene3_shake4.png")


def _degraded(scene, psf, levels):
    if psf is not None:
        padded = np.pad(scene, [*((size // 2,) * 2 for size in psf.shape), (0, 0)], "symmetric")
        scene = signal.oaconvolve(padded, psf[:, :, None].astype(np.float32), "valid", (0, 1))
    return scene + levels / 255 * np.random.default_rng(1).standard_normal(scene.shape, np.float32)


def _simulated(draw, shape, psf, levels):
    scene = draw(shape)
    return _degraded(scene, psf, levels), scene


def _cases(shape, psf, levels):
    """By name, what makes an input and its truth."""
    return {name: partial(_simulated, draw, shape, psf, levels) for name, draw in SCENES.items()}


def _recorded(name):
    return _degraded(filling(DATA / name, LARGE), None, 1.5), None


def _shaken():
    real = {f"{Path(name).stem}, enlarged": partial(_recorded, name) for name in _REALLY_SHAKEN}
    return _cases(LARGE, shake(3, 25), 1.5) | real


# By section: its cases, the files' suffix, and the commands.
SECTIONS = {
    "denoise": (partial(_cases, SMALL, None, 4), ".png", ["denoise"]),
    "denoise_5": (partial(_cases, LARGE, None, 4), ".tif", ["denoise", "denoise --effort fast"]),
    "given": (partial(_cases, SMALL, gaussian(13, 2), 4), ".png", ["deblur --blur G,13,2"]),
    "blind_5": (_shaken, ".jpg", ["deblur"]),
    "refused": (partial(_cases, SMALL, None, 1.5), ".jpg", ["deblur"]),
}


def write_case(path, make):
    """Returns the truth, if there is one."""
    recorded, truth = make()
    Image.fromarray(as_bytes(recorded)).save(path, **{"quality": 95} if path.suffix == ".jpg" else {})
    return truth


def score(path, truth, may_have_moved):
    if truth is None:
        return ""
    if not may_have_moved:
        return psnr(load(path), truth)
    middle = (*(slice(length // 2 - 200, length // 2 + 200) for length in truth.shape[:2]), 1)
    return aligned_psnr(load(path)[middle], truth[middle])


def _rows(name, folder):
    cases, suffix, commands = SECTIONS[name]
    source, target, ratios = Path(folder, "in" + suffix), Path(folder, "out" + suffix), []
    for case, make in cases().items():
        try:
            truth = write_case(source, make)
        except FileNotFoundError:
            continue
        theirs = cost_of(sys.executable, "-c", PEER_SCRIPT, source, target).seconds
        row, own = [case, theirs, score(source, truth, name == "blind_5")], []
        for command in commands:
            own.append(
                warm_cost(*command.split(), source, "-o", target, "--overwrite", "-q").seconds / theirs
            )
            row += [own[-1], score(target, truth, name == "blind_5")]
        ratios.append(own)
        yield row
    for summary, word in ((np.median, "median"), (np.max, "worst")):
        yield f"**{word}**", "", "", *(cell for one in summary(ratios, 0) for cell in (float(one), ""))


def warm_cost(*words):
    """A run that had to compile a kernel is repeated."""
    before = {*cache_folder().glob("*.kernel")}
    cost = cost_of(*RESTORE, *words)
    return cost if {*cache_folder().glob("*.kernel")} == before else cost_of(*RESTORE, *words)


def _section(name):
    def section():
        if not peer("cv2"):
            return print(f"\n{name}: skipped, for want of OpenCV; run `make peers`")
        compile_bytecode()
        header = [cell for one in SECTIONS[name][2] for cell in (f"`{one}`, times that", "dB")]
        with tempfile.TemporaryDirectory() as folder:
            table(name, ["scene", "OpenCV, s", "input, dB", *header], _rows(name, folder))

    section.__name__ = name
    return section


if __name__ == "__main__":
    run_sections(list(map(_section, SECTIONS)))
