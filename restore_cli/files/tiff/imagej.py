"""ImageJ's description of a TIFF: units, calibration, origins, LUTs, and what its Info says of the optics."""

import re
from typing import Any

from restore_cli.files.lengths import in_seconds, positive
from restore_cli.files.optics import ChannelOptics, Optics, known_optics
from restore_cli.files.picture import Picture, Scale
from restore_cli.files.tiff.native import Native

_OF_THE_SHAPE = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")  # tifffile writes these
_OF_THE_TYPE = re.compile(r"min|max|Ranges|cf|c\d")
_STRAIGHT_LINE = 0
# The names under which Bio-Formats passes on the makers' own metadata.
_APERTURE = r"Numerical ?Aperture|LensNA|dObjectiveNA|Objective ?NA"
_IMMERSION = r"Refracti(?:ve|on) ?Index"


def _stated(info: str, name: str) -> list[float]:
    found = re.findall(rf"(?im)^(?:.*[ |])?(?:{name})(?: #\d+)? *= *([\d.]+) *(?:nm)?\s*$", info)
    return [number for text in found if (number := positive(text))]


def _optics(info: str, layers: int) -> Optics | None:
    """Only what the text leaves in no doubt."""
    aperture, index = ({*_stated(info, name)} for name in (_APERTURE, _IMMERSION))
    lights = (_stated(info, rf"{kind} ?Wavelength") for kind in ("Emission", "Excitation"))
    emission, excitation = (found if len(found) == layers else [None] * layers for found in lights)
    return known_optics(
        aperture.pop() if len(aperture) == 1 else None,
        index.pop() if len(index) == 1 else None,
        list(map(ChannelOptics, emission, excitation)),
    )


def describe(picture: Picture, native: Native, metadata: dict[str, Any], page: Any) -> None:
    known = native.imagej = {key: value for key, value in metadata.items() if key not in _OF_THE_SHAPE}
    native.colormap = page.colormap if page.colormap is not None and page.colormap.shape == (3, 256) else None
    if "resolution" in native.settings:
        unit = known.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit if "spacing" in known else 0)
        steps = {"Y": (1 / page.resolution[1], known.get("yunit", unit)), "X": (1 / page.resolution[0], unit)}
        if picture.length("Z") > 1 or "spacing" in known:
            steps["Z"] = (abs(float(known.get("spacing", 1))), known.get("zunit", unit))
        picture.set_steps(steps)
    picture.frame_seconds = in_seconds(known.get("finterval"), known.get("tunit", "sec"))
    picture.optics = _optics(str(known.get("Info", "")), picture.length("L"))
    if known.get("cf") == _STRAIGHT_LINE:
        picture.scale = Scale(float(known.get("c1", 1)), float(known.get("c0", 0)), known.get("vunit"))
    parts = {
        "ImageJ LUTs": "LUTs" in known or native.colormap is not None,
        "ImageJ value calibration": "cf" in known,
        "ImageJ origin": any(f"{axis}origin" in known for axis in "xyz"),
        "ImageJ overlays": "ROI" in known or "Overlays" in known,
    }
    picture.native_parts += tuple(name for name, is_there in parts.items() if is_there)


def _escaped(value: Any) -> Any:
    """As ImageJ itself writes what is not ASCII."""
    return re.sub(r"[^\0-\x7f]", lambda c: f"\\u{ord(c[0]):04X}", value) if isinstance(value, str) else value


def settings_for(picture: Picture, native: Native) -> dict[str, Any]:
    """For tifffile's writer."""
    is_same_type = picture.samples.dtype.name == native.dtype.name
    # Keys with a capital go into a binary tag, which takes any text.
    metadata = {
        _escaped(key): value if key[:1].isupper() else _escaped(value)
        for key, value in (native.imagej or {}).items()
        if is_same_type or not _OF_THE_TYPE.fullmatch(key)
    }
    settings: dict[str, Any] = {"metadata": metadata, "compression": None, "tile": None}
    if picture.scale and not is_same_type and picture.samples.dtype.kind != "f":
        metadata |= {"cf": _STRAIGHT_LINE, "c0": picture.scale.intercept, "c1": picture.scale.slope}
    if picture.is_spacing_stated and (steps := picture.micrometres):
        for key in ("yunit", "zunit"):
            metadata.pop(key, None)
        metadata |= {"unit": "micron", **({"spacing": steps["Z"]} if "Z" in steps else {})}
        settings |= {"resolution": (1 / steps["X"], 1 / steps.get("Y", steps["X"])), "resolutionunit": "none"}
    if native.colormap is not None:
        settings["colormap"] = native.colormap
        if picture.samples.dtype == "u1":
            settings["photometric"] = "palette"
    return settings
