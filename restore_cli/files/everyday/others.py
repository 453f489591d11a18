"""The less common picture formats, through imageio's Pillow plugin."""

from typing import Any, BinaryIO

import imageio.v3 as imageio
import numpy as np

from restore_cli.files.everyday.pillow import ANIMATED, unlimited
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source

_SETTINGS: dict[str, dict[str, Any]] = {
    "jpeg2000": {"extension": ".jp2", "irreversible": False},
    "avif": {"extension": ".avif", "quality": 95, "subsampling": "4:4:4"},
    "tga": {"extension": ".tga"},
}
_NAMES = {"JPEG2000": "jpeg2000", "AVIF": "avif", "TGA": "tga"}
_KEPT_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "I", "I;16", "I;16B", "F")


def read(source: Source) -> list[Picture]:
    from PIL import Image

    # Named in full, since Pillow would hand some others, such as EPS, to another program.
    kinds = ["JPEG2000", "AVIF", "PCX", "SGI", "QOI", "DDS", "PSD", "SUN", "PPM", "ICO", "TGA"]
    with unlimited():
        Image.init()
        header = Image.open(source.file, formats=[kind for kind in kinds if kind in Image.OPEN])
        source.admit((header.height, header.width, len(header.getbands())), np.dtype("u2"))
        if header.format == "AVIF" and getattr(header, "n_frames", 1) > 1:
            raise ValueError(ANIMATED)
        mode = header.mode if header.mode in _KEPT_MODES else "L" if header.mode == "1" else "RGB"
        mode = "RGBA" if header.has_transparency_data and mode == "RGB" else mode
        source.file.seek(0)
        if header.format == "JPEG2000" and header.mode != "P":  # Pillow would cut 16-bit colour to 8 bits
            import imagecodecs

            pixels = imagecodecs.jpeg2k_decode(source.file.read())
        elif header.format == "PSD":  # whose frames are layers, which imageio would take for the picture
            pixels = np.asarray(header.convert(mode))
        else:
            changed = None if mode == header.mode else mode
            pixels = imageio.imread(source.file.read(), plugin="pillow", index=0, mode=changed, rotate=True)
    picture = from_channels(pixels, _NAMES.get(header.format or "", "other"), mode in ("LA", "RGBA"))
    picture.cmyk, picture.icc_profile = mode == "CMYK", header.info.get("icc_profile")
    return [picture]


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.ascontiguousarray(picture.with_alpha())
    if picture.format == "jpeg2000" and pixels.dtype.itemsize > 1:
        import imagecodecs

        file.write(imagecodecs.jpeg2k_encode(pixels, reversible=True, codecformat="jp2"))
        return
    profile: dict[str, Any] = {"icc_profile": picture.icc_profile} if picture.icc_profile else {}
    file.write(
        imageio.imwrite(
            "<bytes>", pixels, plugin="pillow", is_batch=False, **_SETTINGS[picture.format], **profile
        )
    )
