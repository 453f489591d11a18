"""What OME-XML says of an image, whether it comes in a TIFF or beside a Zarr."""

from xml.etree.ElementTree import Element

from restore_cli.files.lengths import in_micrometres, in_seconds, positive
from restore_cli.files.optics import (
    ChannelOptics,
    Optics,
    immersion_index_of,
    known_optics,
    modality_of,
    pinhole_in_airy_units,
)
from restore_cli.files.picture import Picture

# OME's own PinholeSize means nothing without the magnification at the pinhole, which it has no place for.
PINHOLE_KEY = "PinholeSizeAiry"
_ABSENT = Element("absent")


def _first(*elements: Element | None) -> Element:
    return next((element for element in elements if element is not None), _ABSENT)


def _with_id(root: Element, tag: str, reference: Element) -> Element | None:
    return next(
        (one for one in root.iterfind(f".//{{*}}{tag}") if one.get("ID") == reference.get("ID")), None
    )


def _nanometres(channel: Element, name: str) -> float | None:
    size = in_micrometres(channel.get(name), channel.get(f"{name}Unit", "nm"))
    return size and round(size * 1000, 6)


def _channel_optics(root: Element, channel: Element, objective: Element) -> ChannelOptics:
    emission = _nanometres(channel, "EmissionWavelength")
    pinhole = in_micrometres(channel.get("PinholeSize"), channel.get("PinholeSizeUnit", "µm"))
    magnification = positive(objective.get("NominalMagnification"))
    projected = pinhole / magnification if pinhole and magnification else None
    airy = pinhole_in_airy_units(projected, emission, positive(objective.get("LensNA")))
    for reference in channel.iterfind("{*}AnnotationRef"):
        note = _first(_with_id(root, "MapAnnotation", reference))
        airy = positive(note.findtext(f".//{{*}}M[@K='{PINHOLE_KEY}']")) or airy
    mode = channel.get("AcquisitionMode")
    modality = (
        "other"
        if mode == "Other"
        else modality_of(mode, *map(channel.get, ("IlluminationType", "ContrastMethod")))
    )
    return ChannelOptics(emission, _nanometres(channel, "ExcitationWavelength"), modality, airy)


def optics_of(root: Element, image: Element, layers: int) -> Optics | None:
    settings, all_objectives = _first(image.find("{*}ObjectiveSettings")), root.findall(".//{*}Objective")
    objective = _first(
        _with_id(root, "Objective", settings), all_objectives[0] if len(all_objectives) == 1 else None
    )
    channels = [_channel_optics(root, one, objective) for one in image.iterfind("{*}Pixels/{*}Channel")]
    return known_optics(
        positive(objective.get("LensNA")),
        positive(settings.get("RefractiveIndex"))
        or immersion_index_of(settings.get("Medium") or objective.get("Immersion")),
        channels if len(channels) == layers else [ChannelOptics()] * layers,
    )


def describe(picture: Picture, root: Element, image: Element) -> None:
    pixels = _first(image.find("{*}Pixels"))
    picture.set_steps(
        {a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"}
    )
    picture.frame_seconds = in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    names = tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel"))
    picture.channel_names = names if any(names) and len(names) == picture.length("L") else ()
    picture.optics = optics_of(root, image, picture.length("L"))
