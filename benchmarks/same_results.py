"""Checks that a change to the code changes no result, over automatic runs of every kind.

    python -m benchmarks.same_results record FOLDER    # before the change
    python -m benchmarks.same_results check FOLDER     # after it, on the same machine

Each run's image must be the same to the bit, and so must its report and its messages.
"""

import contextlib
import io
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segno
import skimage.data
from PIL import Image
from scipy import ndimage

from restore_cli.cli.main import run

Case = tuple[str, np.ndarray, str]  # a name, the input, and the words of the command
TILED = "--max-memory 12M --effort fast"
REGION = "--region 40,30,70,60"


def _cases() -> Iterator[Case]:
    rng = np.random.default_rng(33)
    grey, colour = skimage.data.camera() / 255, skimage.data.astronaut() / 255
    photo, face = grey[80:272, 160:352], colour[40:200, 140:300]
    y, x = np.indices(grey.shape)
    drawn = (0.2 + 0.6 * (np.hypot(y - 60, x - 70) < 40) + 0.2 * ((y > 80) & (x > 90)))[:128, :144]

    def noisy(image: np.ndarray, sigma: float = 0.05) -> np.ndarray:
        return np.float32(image + sigma * rng.standard_normal(image.shape))

    def stored(image: np.ndarray) -> np.ndarray:
        return np.uint8(np.rint(255 * np.clip(image, 0, 1)))

    def soft(image: np.ndarray, width: float = 1.5) -> np.ndarray:
        return ndimage.gaussian_filter(image, width, axes=(0, 1))

    def compressed(image: np.ndarray) -> np.ndarray:
        Image.fromarray(stored(image)).save(saved := io.BytesIO(), "JPEG", quality=70)
        return np.asarray(Image.open(saved))

    striped = noisy(grey + 0.04 * rng.standard_normal((512, 1)), 0.02)
    rippled = noisy(grey + 0.1 * np.sin(1.1 * x + 0.4 * y), 0.02)
    hot = np.where(rng.random(photo.shape) < 0.005, 3, noisy(photo, 0.02))
    grain = ndimage.gaussian_filter(rng.standard_normal(face.shape), (0.8, 0.8, 0.5))
    yield "photograph", stored(noisy(photo)), "denoise"
    yield "colour", stored(noisy(face)), "denoise"
    yield "drawing", noisy(drawn), "denoise"
    yield "clipped", stored(noisy(drawn, 0.25)), "denoise"
    yield "grain", stored(face + 0.2 * grain), "denoise"
    yield "jpeg", compressed(noisy(face, 0.04)), "denoise"
    yield "photons", np.uint16(100 + 2 * rng.poisson(60 * photo)), "denoise"
    yield "few-photons", np.uint8(rng.poisson(2 * drawn)), "denoise"
    yield "speckle", np.float32((photo + 0.1) * rng.gamma(4, 1 / 4, photo.shape)), "denoise"
    yield "magnitude", np.hypot(noisy(drawn - 0.2), noisy(0 * drawn)), "denoise"
    yield "uneven", np.float32(photo + noisy(0 * photo) * np.linspace(0.2, 2, 192)), "denoise"
    yield "stripes", striped[:192, :192], "denoise"
    yield "ripple", rippled[:192, :192], "denoise"
    yield "hot-pixels", hot, "denoise"
    yield "gaps", np.where(rng.random(photo.shape) < 0.1, np.nan, noisy(photo)), "denoise"
    yield (
        "flaws-drawn",
        photo,
        "denoise --simulate --noise 0.02 --stripes 0.03 --ripple 0.2,0.1,0.1 --impulses 0.01",
    )
    yield "large", stored(noisy(np.tile(grey, (2, 3)))), "denoise"
    yield "steps", noisy(np.repeat([0, 0.8, 0.3, 0.5], 150), 0.1), "denoise"
    yield "hum", noisy(np.repeat([0, 0.8], 2000) + 0.2 * np.sin(0.31 * np.arange(4000))), "denoise"
    yield "layers", noisy(np.stack([drawn, photo[:128, :144]])), "denoise --axes LYX"
    for prior in ("hessian", "nonlocal"):
        yield prior, noisy(photo[:96, :96]), f"denoise --prior {prior}"
    yield "truncated", noisy(drawn), "denoise --potential tr-tv"
    yield "stronger", stored(noisy(face)), "denoise --strength 1.5 --colour-strength 0.5"

    mosaic = noisy((colour * (0.5, 1, 0.6))[y, x, y % 2 + x % 2], 0.03)
    yield "mosaic", mosaic[:192, 100:292], "denoise"
    yield "mosaic-region", mosaic[:192, 100:292], f"denoise --mosaic RGGB {REGION}"
    yield "mosaic-tiles", mosaic, f"denoise --mosaic RGGB {TILED}"
    yield "tiles", stored(noisy(grey)), f"denoise {TILED}"
    yield "stripes-tiles", striped, f"denoise {TILED}"
    yield "ripple-tiles", rippled, f"denoise {TILED}"
    yield "region", stored(noisy(np.tile(grey, (2, 2)))), f"denoise {REGION}"
    yield "stripes-region", striped, f"denoise {REGION}"

    movie = noisy(np.stack([np.roll(photo[:64, :64], frame // 3, 1) for frame in range(12)]), 0.08)
    yield "movie", movie, "denoise --axes TYX"
    yield "movie-tiles", np.tile(movie, (1, 3, 3)), f"denoise --axes TYX {TILED}"
    yield "cube", noisy(drawn[:64, 40:104, None] * np.linspace(0.5, 1, 16)), "denoise"
    cells = 40 + 600 * (ndimage.gaussian_filter(rng.standard_normal((12, 64, 64)), (1.5, 4, 4)) > 0.01)
    stack = np.uint16(100 + rng.poisson(ndimage.gaussian_filter(cells * 1.0, 1.2)))
    yield "volume", stack, "denoise --axes ZYX"
    yield (
        "optics",
        stack,
        "deblur --na 1.2 --wavelength 520 --immersion water --spacing 0.3,0.1,0.1 --axes ZYX",
    )

    sky = np.zeros((128, 128))
    sky[*rng.integers(6, 122, (2, 30))] = rng.uniform(5, 30, 30)
    streak = np.eye(9)[::-1] * np.linspace(0.4, 1, 9)
    shaken = noisy(ndimage.convolve(grey, streak / streak.sum()), 0.005)
    code = np.kron(np.pad(segno.make("restore").matrix, 4), np.ones((5, 5)))
    yield "blurred", noisy(soft(photo), 0.01), "deblur --blur G,11,1.5"
    yield "blurred-code", noisy(soft(0.9 - 0.8 * code), 0.01), "deblur --blur G,11,1.5"
    yield "too-wide", noisy(soft(photo), 0.01), "deblur --blur G,19,2.6"
    yield "wrong-blur", noisy(photo, 0.01), "deblur --blur disk,6"
    yield "wrong-blur-region", noisy(photo, 0.01), f"deblur --blur motion,15,30 {REGION}"
    yield (
        "lamps",
        stored(noisy(soft(photo**2.2 + 8 * (photo > 0.97)) ** (1 / 2.2), 0.005)),
        "deblur --blur G,11,1.5",
    )
    yield "blurred-tiles", noisy(soft(grey), 0.01), f"deblur --blur G,11,1.5 {TILED.replace('12', '32')}"
    yield "stars", noisy(0.1 + soft(sky, 1.6), 0.01), "deblur"
    yield "shaken", stored(shaken[60:316, 120:376]), "deblur"
    yield "shaken-region", stored(shaken[60:316, 120:376]), f"deblur {REGION}"
    yield "shaken-tiles", stored(shaken), f"deblur {TILED.replace('12', '32')}"
    yield "sharp", stored(noisy(photo, 0.01)), "deblur"


def _outcome(name: str, image: np.ndarray, words: str) -> tuple[np.ndarray, dict]:
    np.save(f"{name}.npy", image)
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        code = run(
            [*words.split(), f"{name}.npy", "-o", "out.npy", "--json", "--dtype", "float32", "--threads", "2"]
        )
    assert code == 0, err.getvalue()
    messages = [line for line in err.getvalue().splitlines() if "compiling" not in line]
    return np.load("out.npy"), json.loads(out.getvalue()) | {"seconds": None, "messages": messages}


def main(mode: str, folder: str, *names: str) -> int:
    Path(folder).mkdir(exist_ok=mode == "check")
    os.chdir(folder)
    changed = []
    for name, image, words in (case for case in _cases() if case[0] in names or not names):
        restored, report = _outcome(name, image, words)
        if mode == "record":
            np.save(f"{name}.restored.npy", restored)
            Path(f"{name}.json").write_text(json.dumps(report))
            print(*report["messages"], sep="\n")
            continue
        before = json.loads(Path(f"{name}.json").read_text())
        keys = [key for key, value in before.items() if report.get(key) != value]
        keys += ["image"] * (not np.array_equal(restored, np.load(f"{name}.restored.npy")))
        print(name, f"differs in {', '.join(keys)}" if keys else "is the same", flush=True)
        changed += keys
    return int(bool(changed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
