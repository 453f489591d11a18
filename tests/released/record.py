"""Records what a release does, for `test_promises.py` to hold later commits to.

Run it once for each release, with that release importable, and never again:

    PYTHONPATH=CHECKOUT python tests/released/record.py tests/released/VERSION
"""

import dataclasses
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import skimage.data
from scipy import ndimage

import restore_cli
from restore_cli.cli.main import commands
from restore_cli.options import KEYS

SWEEP = """\
inputs: [flat.npy]
save_images: true
runs:
  - {name: tv, potential: tv, grid: {alpha: [5, 20]}}
  - {name: chosen, noise: 0.08, box: "0,1"}
  - {name: mixed, potential: ln, alpha: 40, blend: "share=0.3 potential=tv alpha=12"}
  - {name: patches, prior: nonlocal, noise_model: camera, grid: {correlation: [none, 0.6]}}
"""


def command(*words):
    line = [sys.executable, "-P", "-m", "restore_cli", *words]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def runs():
    """Each run's input, and the words that go with it."""
    rng = np.random.default_rng(11)
    y, x = np.indices((48, 56))
    flat = 0.2 + 0.6 * (np.hypot(y - 20, x - 22) < 13) + 0.3 * ((y > 30) & (x > 34))
    photo = skimage.data.camera()[120:184, 200:264] / 255
    code = np.kron(rng.choice([0.1, 0.9], (10, 12)), np.ones((5, 5)))

    def noisy(image, sigma):
        return np.float32(image + sigma * rng.standard_normal(image.shape))

    def stored(image):
        return np.uint8(np.rint(255 * np.clip(image, 0, 1)))

    def blurred(image):
        return noisy(ndimage.gaussian_filter(image, 1.2, truncate=2.5), 0.01)

    np.save("mask.npy", rng.random(flat.shape) < 0.25)
    np.save("psf.npy", np.array([[0, 1, 0, 0], [0, 4, 2, 0], [0, 0, 1, 2.0]]))
    salted = np.where(rng.random(flat.shape) < 0.1, rng.integers(0, 2, flat.shape), noisy(flat, 0.02))
    counts = np.uint16(rng.poisson(30 * flat))
    stated = "denoise --potential"
    return {
        "flat": (noisy(flat, 0.08), "denoise"),
        "photograph": (stored(noisy(photo, 0.06)), "denoise"),
        "colour": (stored(noisy(skimage.data.astronaut()[90:130, 180:228] / 255, 0.06)), "denoise"),
        "clipped": (stored(noisy(code, 0.12)), "denoise"),
        "growing": (np.float32(0.01 * rng.poisson(photo / 0.01)), "denoise --gain 0.01"),
        "signal": (noisy(np.repeat([0, 0.8, 0.3], 70), 0.1), "denoise"),
        "volume": (noisy(np.stack([flat[8:32, 8:32]] * 6), 0.1), "denoise --axes ZYX --spacing 2,1,1"),
        "blurred": (blurred(photo), "deblur --blur G,7,1.2"),
        "blurred-code": (blurred(code), "deblur --blur G,7,1.2"),
        "shaken": (noisy(ndimage.convolve(flat, np.load("psf.npy") / 10), 0.02), "deblur --psf psf.npy"),
        "poisson": (counts, "denoise --noise-model poisson"),
        "impulse": (np.float32(salted), "denoise --noise-model impulse"),
        "masked": (noisy(flat, 0.04), "denoise --mask mask.npy"),
        "masked-photograph": (noisy(photo[:48, :56], 0.04), "denoise --mask mask.npy"),
        "simulated": (np.float32(flat), "deblur --simulate --blur disk,2 --noise 0.02 --seed 3"),
        "stated-tv": (stored(noisy(photo, 0.06)), f"{stated} tv --model iso --alpha 12"),
        "stated-truncated": (noisy(flat, 0.08), f"{stated} tr-tv --tau 0.3 --model ani --alpha 12"),
        "stated-poisson": (counts, f"{stated} tv --model iso --alpha 2 --noise-model poisson"),
        "stated-l1": (np.float32(salted), f"{stated} tv --model iso --alpha 2 --noise-model impulse"),
        "stated-blur": (blurred(flat), "deblur --blur G,7,1.2 --potential tv --model iso --alpha 400"),
    }


def recorded_runs():
    """As `runs`, for what cameras and microscopes record."""
    rng = np.random.default_rng(12)
    photo = skimage.data.camera()[110:206, 190:286] / 255
    colour = ndimage.zoom(skimage.data.astronaut()[96:128, 196:228] / 255, (4, 4, 1), order=1)
    grain = ndimage.gaussian_filter(rng.standard_normal(colour.shape), (0.8, 0.8, 0.5))
    flawed = photo + 0.02 * rng.standard_normal(photo.shape) + 0.03 * rng.standard_normal((len(photo), 1))
    flawed[rng.random(photo.shape) < 0.004] = 2
    cells = 40 + 600 * (ndimage.gaussian_filter(rng.standard_normal((10, 64, 64)), (1.5, 4, 4)) > 0.01)
    bead = np.exp(-0.5 * (np.hypot(*(np.indices((33, 33)) - 14.3)) / 1.5) ** 2)

    def counted(light):
        return np.uint16(np.rint(100 + 2 * rng.poisson(light) + rng.normal(0, 3, light.shape)))

    def camera(light):
        return np.uint8(np.rint(255 * np.clip(light, 0, 1) ** (1 / 2.2)))

    np.save("bead.npy", counted(4000 * bead))
    soft = ndimage.gaussian_filter(cells[5] * 1.0, 1.5)
    optics = "--na 1.2 --wavelength 520 --immersion water --spacing 0.3,0.1,0.1 --axes ZYX"
    return {
        "camera-grain": (camera(colour**2.2 + 0.15 * grain * (colour + 0.1)), "denoise"),
        "camera-counts": (counted(60 * photo), "denoise"),
        "camera-flaws": (np.float32(flawed), "denoise"),
        "nonlocal": (np.float32(photo + rng.normal(0, 0.06, photo.shape)), "denoise --prior nonlocal"),
        "measured-psf": (counted(soft), "deblur --psf bead.npy"),
        "wide-psf": (counted(soft), "deblur --blur G,17,2.4"),
        "saturated": (np.minimum(counted(soft), 1200), "deblur --psf bead.npy"),
        "optics": (counted(ndimage.gaussian_filter(cells * 1.0, 1.2)), f"deblur {optics}"),
    }


def steered_runs():
    """As `runs`, for mosaics, movies, stars, further kinds of noise, and the keys that steer."""
    rng = np.random.default_rng(13)
    photo = skimage.data.camera()[120:184, 200:264] / 255
    colour = skimage.data.astronaut()[90:154, 180:244] / 255
    y, x = np.indices(photo.shape)
    sky = np.zeros((96, 96))
    sky[*rng.integers(6, 90, (2, 25))] = rng.uniform(5, 30, 25)

    def noisy(image, sigma):
        return np.float32(image + sigma * rng.standard_normal(image.shape))

    movie = np.stack([np.roll(photo[:32, :32], frame // 4, 1) for frame in range(8)])
    return {
        "mosaic": (noisy(colour[y, x, y % 2 + x % 2], 0.03), "denoise --mosaic RGGB"),
        "movie": (noisy(movie, 0.08), "denoise --axes TYX"),
        "stars": (noisy(0.1 + ndimage.gaussian_filter(sky, 1.6), 0.01), "deblur"),
        "speckle": (np.float32((photo + 0.1) * rng.gamma(4, 1 / 4, photo.shape)), "denoise"),
        "ripple": (noisy(photo + 0.1 * np.sin(1.1 * x + 0.4 * y), 0.02), "denoise"),
        "hessian": (noisy(ndimage.gaussian_filter(photo, 2), 0.05), "denoise --prior hessian"),
        "weaker": (noisy(colour[:40, :40], 0.06), "denoise --strength 0.6 --colour-strength 1.2"),
        "region": (noisy(photo, 0.06), "denoise --region 9,5,30,24"),
    }


def record_runs():
    reports = {}
    for name, (image, words) in (runs() | recorded_runs() | steered_runs()).items():
        np.save(f"{name}.npy", image)
        done = command(*words.split(), f"{name}.npy", "-o", "out.npy", "--dtype", "float32", "--json")
        reports[name] = {"words": words, "report": json.loads(done.stdout)}
        Path("out.npy").rename(f"{name}.restored.npy")
    return reports


def interface():
    bound = command("bound", "--potential", "lp", "--lambda", "0.2", "--shape", "8x8", "--json")
    failures = ["denoise absent.png -o x.png", "denoise flat.npy --alpha -1", "--version", "bogus"]
    return {
        "flags": {
            name: sorted(
                flag for one in each.params for flag in (*one.opts, *one.secondary_opts) if flag[0] == "-"
            )
            for name, each in commands.commands.items()
        },
        "config_keys": sorted(KEYS),
        "bound_keys": sorted(json.loads(bound.stdout)),
        "exit_codes": {line: command(*line.split()).returncode for line in failures},
        "python_names": sorted(restore_cli.__all__),
        "arguments": list(inspect.signature(restore_cli.denoise).parameters),
        "result": sorted(
            [
                entry.name
                for entry in dataclasses.fields(restore_cli.Result)
                if entry.repr or entry.name != "recall"
            ]
            + ["image", "history"]
        ),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    Path("runs.json").write_text(json.dumps(record_runs(), indent=1))
    Path("interface.json").write_text(json.dumps(interface(), indent=1))
    Path("grid.yaml").write_text(SWEEP)
    assert command("sweep", "-c", "grid.yaml", "-o", "sweep", "--no-figures").returncode == 0
    for path in Path().rglob("*.json"):  # reports hold absolute paths
        path.write_text(path.read_text().replace(f"{Path.cwd()}/", ""))
