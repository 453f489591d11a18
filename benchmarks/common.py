"""What the benchmarks share: optional data and peers, degradations, timing and tables."""

import compileall
import importlib
import os
import platform
import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.signal import fftconvolve

import restore_cli
from restore_cli.resources import available_cpus

ROOT = Path(__file__).parent.parent
# Public test pictures that the project may not redistribute; docs/quality.md lists them.
DATA = Path(os.environ.get("RESTORE_DATA", ROOT.parent / "shared" / "data"))
OUT = ROOT / "out"
RESTORE = [str(Path(sys.executable).with_name("restore"))]
SKIPPED = "skipped"


def peer(name):
    """The module, or None if it is not installed."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError):
        return None


def load(path):
    return np.asarray(Image.open(path)) / 255


def as_bytes(image):
    return np.rint(255 * image.clip(0, 1)).astype(np.uint8)


def save(path, image):
    Image.fromarray(as_bytes(image)).save(path)


def compile_bytecode():
    """As an ordinary install does, and an editable one may not."""
    compileall.compile_dir(Path(restore_cli.__file__).parent, quiet=1)


def noisy(image, sigma, seed=0):
    return image + sigma * np.random.default_rng(seed).standard_normal(image.shape)


def gaussian(size, sigma):
    line = np.exp(-((np.arange(size) - size // 2) ** 2) / (2 * sigma**2))
    return np.outer(line, line) / line.sum() ** 2


def cropped_blur(image, psf, sigma, seed=0):
    """A true convolution with an odd PSF, cut to where the whole scene is known, and the scene there."""
    top, left = (size // 2 for size in psf.shape)
    return noisy(fftconvolve(image, psf, "valid"), sigma, seed), image[top:-top, left:-left]


def psnr(image, clean):
    """Capped at 60 dB, where errors are below 8-bit rounding, so that no exact recovery carries a mean."""
    return float(-10 * np.log10(max(np.mean((image - clean) ** 2), 1e-6)))


def seconds(action, repeats=5):
    """The best of `repeats` timings."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def in_turns(actions, rounds):
    """The median seconds of each action, timed in turns so that a busy spell slows them all."""
    return np.median([[seconds(action, 1) for action in actions] for _ in range(rounds)], 0)


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    return f"{model}, {available_cpus()} CPUs, Python {platform.python_version()}"


def table(title, header, rows):
    """Prints a Markdown table, a row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(SKIPPED if cell == 'nan' else cell for cell in cells)} |", flush=True)


def run_sections(sections):
    """Runs the sections named on the command line, or all of them."""
    named = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"no section {', '.join(unknown)}: choose from {', '.join(named)}")
    print(hardware())
    for name in sys.argv[1:] or named:
        try:
            named[name]()
        except FileNotFoundError as error:
            if not Path(error.filename or "").is_relative_to(DATA):
                raise
            print(f"\n{name}: {SKIPPED}, for want of {error.filename}; see docs/quality.md")
