"""A FITS file's parts are its HDUs."""

from typing import Any

from astropy.io import fits

from restore_cli.files.replacing.parts import Holdings, Part, pieces_of
from restore_cli.files.source import Source


def _part(source: Source, index: int, hdu: Any) -> Part:
    place = hdu.fileinfo()
    return Part(
        f"HDU {index}" + f" ({hdu.name})" * bool(hdu.name),
        lambda: pieces_of(source.unpacked(), place["hdrLoc"], place["datLoc"] + place["datSpan"]),
        hdu.section if hdu.is_image and hdu.shape else None,
        is_marked=any(str(line).startswith("restore") for line in hdu.header.get("HISTORY", ())),
    )


def parts_of(source: Source) -> Holdings:
    hdus = source.hold(fits.open(source.file, memmap=False, do_not_scale_image_data=True))
    filled = {str(index): hdu for index, hdu in enumerate(hdus) if hdu.size}
    return Holdings(
        {name: _part(source, int(name), hdu) for name, hdu in filled.items()},
        is_one_image=len(filled) < 2 and all(hdu.is_image for hdu in filled.values()),
    )
