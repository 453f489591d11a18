"""What is gained on JPEGs, beside FFmpeg's spp filter: python -m benchmarks.jpeg [SECTION...]"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import restore_cli
from benchmarks import scenes
from benchmarks.cases import subjects
from benchmarks.common import DATA, RESTORE, as_bytes, in_turns, noisy, psnr, run_sections, table

_QPS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 26)  # spp's strengths, of which each row takes the best


def _photographs():
    """Two of every three of Kodak's. The others were tuned on."""
    paths = sorted(one for one in (DATA / "training").iterdir() if one.suffix == ".png")
    return [np.asarray(Image.open(one).convert("RGB"))[:496, :496] for at, one in enumerate(paths) if at % 3]


def _screenshot(rng):
    sheet = Image.new("RGB", (384, 384), "white")
    pen, size = ImageDraw.Draw(sheet), int(rng.integers(12, 22))
    pen.rectangle((0, 0, 384, 40), tuple(rng.integers(100, 256, 3)))
    for top in range(8, 370, size + 8):
        words = " ".join("".join(rng.choice(list("etaoinshrdlu"), rng.integers(2, 9))) for _ in range(9))
        pen.text(
            (8, top), words, subjects.pick(rng, ("black", "black", "navy")), ImageFont.load_default(size)
        )
    return np.asarray(sheet)


def _drawings():
    rng, drawn = np.random.default_rng(500), (subjects.type_page, subjects.small_print, subjects.drawing)
    return [as_bytes(one(rng, 384)) for one in drawn * 3] + [_screenshot(rng) for _ in range(3)]


def _spp(path, qp, mode):
    """At its highest quality, and in the file's own planes, which Pillow's decoder does not show."""
    filters = f"spp=quality=6:qp={qp},scale=flags=bicubic+accurate_rnd+full_chroma_int"
    line = ["ffmpeg", "-v", "error", "-y", "-i", path, "-vf", filters, "-pix_fmt", mode, out := f"{path}.png"]
    subprocess.run(line, check=True)
    return np.asarray(Image.open(out))


def _row(name, pictures, quality, folder):
    ours, cropped, theirs = [], [], []
    for truth in pictures:
        Image.fromarray(truth).save(path := folder / "in.jpg", quality=quality)
        image = np.asarray(Image.open(path))

        def gain(result, part=..., image=image, truth=truth):
            return psnr(result / 255, truth[part] / 255) - psnr(image[part] / 255, truth[part] / 255)

        subprocess.run(
            [*RESTORE, "denoise", path, "-o", out := folder / "out.png", "-q", "--overwrite"], check=True
        )
        ours.append(gain(np.asarray(Image.open(out))))
        cropped.append(gain(restore_cli.denoise(image[3:, 13:]).image, np.s_[3:, 13:]))
        mode, near = "gray" if truth.ndim == 2 else "rgb24", [qp for qp in _QPS if 20 < qp * quality < 320]
        theirs.append([gain(_spp(path, qp, mode)) for qp in near] if shutil.which("ffmpeg") else [np.nan])
    return name, quality, *map(float, (np.mean(ours), min(ours), np.mean(cropped), np.mean(theirs, 0).max()))


def gains():
    rows = [("photographs", _photographs(), one) for one in (10, 30, 85, 95)] + [
        ("drawings", _drawings(), 30)
    ]
    with tempfile.TemporaryDirectory() as folder:
        header = ["pictures", "quality", "mean", "least", "cropped array", "spp"]
        table("Gain in PSNR, dB", header, (_row(*row, Path(folder)) for row in rows))


def speed():
    scene = scenes.photograph(2240, colour=True)
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(as_bytes(scene)).save(f"{folder}/in.jpg", quality=30)
        Image.fromarray(as_bytes(noisy(scene, 15 / 255))).save(f"{folder}/in.bmp")
        lines = [
            [*RESTORE, "denoise", f"in.{one}", "-o", "out.tif", "-q", "--overwrite"] for one in ("jpg", "bmp")
        ]
        ours, usual = in_turns(
            [lambda one=one: subprocess.run(one, check=True, cwd=folder) for one in lines], 3
        )
    table("Five megapixels, seconds", ["JPEG", "white noise", "ratio"], [(ours, usual, ours / usual)])


if __name__ == "__main__":
    run_sections([gains, speed])
