"""A FITS file's parts are its HDUs."""

import re
from typing import Any

from astropy.io import fits

from restore_cli.files.replacing.parts import Holdings, Part, pieces_of
from restore_cli.files.source import Source

# The cards that a result is given anew, and those in which libraries keep their own books.
_REWRITTEN = re.compile(
    r"SIMPLE|XTENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BSCALE|BZERO|BLANK|BUNIT|EXTNAME|CHECKSUM|DATASUM"
    r"|BAYERPAT|COLORTYP|[XY]BAYROFF|(CRPIX|CNPIX|LTV)\d[A-Z]?"
)
_FULL_LINE = 71  # characters of history, less a last space, after which it goes on in the next card


def _cards(header: Any) -> dict[str, str]:
    """By their letters and digits, since spacing and unprintable characters change on the way."""
    cards, goes_on = {}, False
    for card in header.cards:
        is_ours = card.keyword == "HISTORY" and (goes_on or str(card.value).startswith("restore"))
        goes_on = is_ours and len(str(card.value)) >= _FULL_LINE
        if not (is_ours or _REWRITTEN.fullmatch(card.keyword)) and card.image.strip():
            cards[re.sub(r"[^-.\w]", "", card.image, flags=re.ASCII)] = f"card {card.keyword}".strip()
    return cards


def _part(source: Source, index: int, hdu: Any) -> Part:
    place = hdu.fileinfo()
    return Part(
        f"HDU {index}" + f" ({hdu.name})" * bool(hdu.name),
        lambda: pieces_of(source.unpacked(), place["hdrLoc"], place["datLoc"] + place["datSpan"]),
        hdu.section if hdu.is_image and hdu.shape else None,
        is_marked=any(str(line).startswith("restore") for line in hdu.header.get("HISTORY", ())),
        cards=_cards(hdu.header),
    )


def parts_of(source: Source) -> Holdings:
    hdus = source.hold(fits.open(source.file, memmap=False, do_not_scale_image_data=True))
    filled = {str(index): hdu for index, hdu in enumerate(hdus) if hdu.size}
    return Holdings(
        {name: _part(source, int(name), hdu) for name, hdu in filled.items()},
        is_one_image=len(filled) < 2 and all(hdu.is_image for hdu in filled.values()),
    )
