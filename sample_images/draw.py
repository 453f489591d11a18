"""Draws the sample images. Run from the project's root: python -m sample_images.draw"""

from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

from benchmarks import scenes

FOLDER = Path(__file__).parent


def circles(size=64):
    picture = Image.new("L", (size, size))
    draw = ImageDraw.Draw(picture)
    for x, y, radius, level in [
        (22, 22, 15, 255),
        (22, 22, 7, 0),
        (46, 40, 13, 255),
        (18, 50, 7, 255),
        (50, 13, 5, 255),
    ]:
        draw.circle((x, y), radius, level)
    draw.circle((46, 40), 4, 0)
    return np.asarray(picture) / 255


def rectangles():
    image = np.full((256, 256), 0.2)
    for top, left, height, width, level in [
        (24, 24, 96, 130, 0.8),
        (48, 50, 44, 60, 0.4),
        (150, 30, 76, 70, 1.0),
        (140, 130, 92, 100, 0.6),
        (170, 160, 32, 40, 0.0),
        (30, 186, 84, 40, 0.4),
    ]:
        image[top : top + height, left : left + width] = level
    return image


def cartoon():
    picture = Image.new("RGB", (320, 256), (140, 200, 240))
    draw = ImageDraw.Draw(picture)
    draw.circle((262, 50), 30, (250, 215, 60))
    for x, y, radius in [(52, 50, 16), (76, 42, 22), (100, 52, 15)]:
        draw.circle((x, y), radius, (245, 245, 250))
    draw.polygon([(0, 170), (60, 100), (130, 170)], (120, 125, 150))
    draw.ellipse((-120, 160, 440, 400), (90, 170, 80))
    draw.rectangle((130, 130, 220, 205), (235, 220, 180))
    draw.polygon([(118, 130), (175, 80), (232, 130)], (190, 60, 50))
    draw.rectangle((144, 160, 166, 205), (100, 60, 40))
    for x, y in [(182, 148), (197, 148), (182, 163), (197, 163)]:
        draw.rectangle((x, y, x + 11, y + 11), (50, 100, 180))
    draw.rectangle((268, 160, 278, 215), (100, 60, 40))
    draw.circle((273, 142), 28, (40, 110, 60))
    return np.asarray(picture) / 255


def main():
    images = {
        "phantom": scenes.phantom(),
        "qr_code": scenes.qr_code(),
        "circles": circles(),
        "rectangles": rectangles(),
        "cartoon": cartoon(),
        "camera": skimage.data.camera() / 255,
    }
    for name, image in images.items():
        Image.fromarray(np.rint(image * 255).astype(np.uint8)).save(FOLDER / f"{name}.png", optimize=True)
    rows = "".join(f"{time},{value}\n" for time, value in enumerate(scenes.gate()))
    (FOLDER / "gate.csv").write_text(f"time,value\n{rows}")


if __name__ == "__main__":
    main()
