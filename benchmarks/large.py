"""Whole photographs beside OpenCV, from file to file: python -m benchmarks.large [SECTION ...]"""

import json
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import signal

from benchmarks.blind import aligned_psnr, shake
from benchmarks.cases.noises import GAMMA, demosaiced, sites_of
from benchmarks.common import RESTORE, as_bytes, compile_bytecode, peer, psnr, run_sections, table
from benchmarks.large_scenes import collage

SHAPES = {5: (1920, 2560), 12: (3000, 4000), 24: (4000, 6000)}  # by megapixels
PEER_SCRIPT = """
import sys, cv2
cv2.imwrite(sys.argv[2], cv2.fastNlMeansDenoisingColored(cv2.imread(sys.argv[1]), None, 3, 5))
"""
# A child starts with its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import json, os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(json.dumps([time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-9]))
sys.exit(status != 0)
"""
_FULL_WELL, _WHITE_NOISE = 600, 12 / 255


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float


def cost_of(*words):
    launched = [sys.executable, "-c", _LAUNCHER, *map(str, words)]
    return Cost(*json.loads(subprocess.run(launched, check=True, stdout=subprocess.PIPE).stdout))


def white(scene, rng):
    return scene, scene + _WHITE_NOISE * rng.standard_normal(scene.shape, np.float32)


def camera(scene, rng):
    """Photons counted on a mosaic, and developed."""
    sites = sites_of(scene.shape[:2])
    light = (scene**GAMMA * sites).sum(2)
    counts = rng.poisson(_FULL_WELL * light) + 1.5 * rng.standard_normal(light.shape)
    mosaics = light, np.float32(counts / _FULL_WELL)
    return [demosaiced(mosaic, sites, 0.55).clip(0, 1) ** (1 / GAMMA) for mosaic in mosaics]


def shaken(scene, rng):
    """By 45 pixels."""
    blurred = signal.oaconvolve(scene, shake(3, 45)[:, :, None].astype(np.float32), "same", (0, 1))
    return scene, blurred + 0.005 * rng.standard_normal(blurred.shape, np.float32)


_FILES = {white: "in.tif", camera: "in.jpg", shaken: "in.jpg"}


def write_input(folder, fault, shape):
    """Returns its path, and the truth."""
    truth, recorded = fault(collage(shape), np.random.default_rng(1))
    path = Path(folder, _FILES[fault])
    Image.fromarray(as_bytes(recorded)).save(path, **{"quality": 95} if path.suffix == ".jpg" else {})
    return path, truth


@cache
def _warm_up(command, fault):
    compile_bytecode()
    with tempfile.TemporaryDirectory() as folder:
        source, _ = write_input(folder, fault, (1080, 1280))
        cost_of(*RESTORE, command, source, "-o", source.with_stem("out"), "-q")


def _score(path, truth, fault):
    image = np.asarray(Image.open(path)) / np.float32(255)
    if fault is not shaken:
        return psnr(image, truth)
    middle = (*(slice(length // 2 - 200, length // 2 + 200) for length in truth.shape[:2]), 1)
    return aligned_psnr(image[middle], truth[middle])


def _rows(command, fault, megapixels, efforts, with_peer):
    _warm_up(command, fault)
    with tempfile.TemporaryDirectory() as folder:
        source, truth = write_input(folder, fault, SHAPES[megapixels])
        target, theirs = source.with_stem("out"), Cost(np.nan, np.nan, np.nan)
        yield "the input", *[""] * 5, _score(source, truth, fault)
        if with_peer and peer("cv2"):
            theirs = cost_of(sys.executable, "-c", PEER_SCRIPT, source, target)
            yield "OpenCV's denoise", *theirs, 1.0, 1.0, _score(target, truth, fault)
        for effort in efforts:
            target = source.with_stem(effort)
            ours = cost_of(*RESTORE, command, source, "-o", target, "-q", "--effort", effort)
            ratios = np.divide(theirs, ours) if command == "denoise" else np.divide(ours, theirs)
            yield f"`--effort {effort}`", *ours, *ratios[:2], _score(target, truth, fault)


def _section(command, fault, megapixels, efforts, with_peer=True):
    def section():
        ratio = "speed over OpenCV's" if command == "denoise" else "time over OpenCV's"
        header = ["run", "seconds", "CPU seconds", "peak GB", ratio, "the same by CPU time", "dB"]
        title = f"{command}, {fault.__name__}, {megapixels} megapixels"
        table(title, header, _rows(command, fault, megapixels, efforts, with_peer))

    section.__name__ = f"{fault.__name__}_{megapixels}"
    return section


if __name__ == "__main__":
    run_sections(
        [
            *(
                _section("denoise", one, size, ("fast", "normal"))
                for size in (5, 24)
                for one in (white, camera)
            ),
            *(_section("deblur", shaken, size, ("normal",), with_peer=size < 24) for size in SHAPES),
        ]
    )
