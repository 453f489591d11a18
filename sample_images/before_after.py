"""Draws the README's picture. Run from the project's root: python -m sample_images.before_after"""

from pathlib import Path

import numpy as np
from PIL import Image

from restore_cli import deblur, denoise

FOLDER = Path(__file__).parent


def main():
    cartoon, code = (np.asarray(Image.open(FOLDER / f"{name}.png")) for name in ("cartoon", "qr_code"))
    results = [
        denoise(cartoon, simulate=True, noise="40/255"),
        deblur(code, simulate=True, blur="G,19,7", noise="3/255"),
    ]
    panels = []
    for image in (image for result in results for image in (result.observed, result.intensities)):
        picture = Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8)).convert("RGB")
        panels.append(
            np.pad(
                picture.resize((picture.width * 256 // picture.height, 256)),
                [(0, 0), (0, 8), (0, 0)],
                constant_values=255,
            )
        )
    Image.fromarray(np.hstack(panels)).save(FOLDER.parent / "docs" / "before-after.png", optimize=True)


if __name__ == "__main__":
    main()
