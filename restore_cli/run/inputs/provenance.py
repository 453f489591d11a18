"""What a file says of its making: its compression, and odds for and against each kind of noise."""

import math

from restore_cli.files.picture import Picture
from restore_cli.model.observation import Provenance

# In nats. Tags are sometimes copied from another file, so none of this is beyond the samples' evidence.
_OF_LIGHT = {"magnitude": -8.0, "speckle": -6.0, "photons": 2.0}
_BY_MODALITY = {
    "MR": {"magnitude": 4.0, "speckle": -6.0, "photons": -4.0},
    "US": {"speckle": 4.0, "magnitude": -6.0},
    "OPT": {"speckle": 4.0, "magnitude": -6.0},
    **dict.fromkeys(("CT", "CR", "DX", "MG", "NM", "PT", "XA", "SM"), _OF_LIGHT),
}
_EXIF_BLOCK, _ISO = 0x8769, 0x8827
_MIDDLING_ISO, _MOST_BY_ISO = 200, 3.0  # each doubling counts one nat against a clean picture


def _iso_of(picture: Picture) -> float | None:
    if not picture.tags.exif:
        return None
    import warnings

    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            (exif := Image.Exif()).load(picture.tags.exif)
            iso = exif.get_ifd(_EXIF_BLOCK).get(_ISO)
    except Exception:  # damaged tags only say nothing
        return None
    return iso if isinstance(iso, int) and iso > 0 else None


def _odds_of(picture: Picture) -> dict[str, float]:
    if picture.optics:
        return _OF_LIGHT | {"soft": 1.0}
    if iso := _iso_of(picture):
        clean = min(max(math.log2(_MIDDLING_ISO / iso), -_MOST_BY_ISO), _MOST_BY_ISO)
        return _OF_LIGHT | {"photons": 0.0, "clean": clean}
    return _BY_MODALITY.get(picture.modality or "", {})


def provenance_of(picture: Picture) -> Provenance:
    return Provenance(_odds_of(picture), picture.jpeg_steps)
