"""Leica's LIF, through liffile."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.lengths import in_seconds, positive
from restore_cli.files.microscopes.scenes import numbered, scenes_of
from restore_cli.files.optics import ChannelOptics, Optics, immersion_index_of, known_optics
from restore_cli.files.picture import Picture
from restore_cli.files.source import Source

_OUR_AXES = {"T": "T", "Z": "Z", "Y": "Y", "X": "X", "C": "L", "S": "C", "M": "M"}
_DIMENSIONS = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_CONFOCAL, _CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"


class _Sweep(NamedTuple):
    """Where a scan over wavelengths stood for one image, in nanometres."""

    band: tuple[float, float] | None = None
    excitation: float | None = None


def _sweep(image: Any, indices: dict[str, int]) -> _Sweep:
    """liffile's λ gives the start of each band that was detected, and its Λ the laser's line."""
    start, excitation = (
        round(1e9 * float(image.coords[name][indices.get(name, 0)]), 1) if name in image.dims else None
        for name in "λΛ"
    )
    if start is None:
        return _Sweep(excitation=excitation)
    widths = (one.get("LambdaDetectionBandWidth") for one in image.xml_element.iter("LambdaDefinition"))
    return _Sweep((start, start + (positive(next(widths, None)) or 0)), excitation)


def _bands(scan: Element) -> Iterator[Element]:
    """Less those that are kept only to set the detectors back after a sweep."""
    earlier = set(scan.iterfind(".//PreLambdaSpectro//MultiBand"))
    return (band for band in scan.iter("MultiBand") if band not in earlier)


def _steps(image: Element) -> dict[str, tuple[float, str | None]]:
    """A dimension's length runs from its first sample to its last."""
    return {
        _DIMENSIONS[one.get("DimID", "")]: (abs(float(one.get("Length", 0))) / (count - 1), one.get("Unit"))
        for one in image.iterfind("Data/Image/ImageDescription/Dimensions/DimensionDescription")
        if one.get("DimID") in _DIMENSIONS and (count := int(one.get("NumberOfElements", 1))) > 1
    }


def _confocal_channels(main: Element, scans: list[Element], sweep: _Sweep) -> list[tuple[str, ChannelOptics]]:
    """One for each active detector of each scan in turn. The emission is taken as the middle of its band."""
    channels = []
    airy, reference = (
        positive(main.get(name)) for name in ("PinholeAiry", "EmissionWavelengthForPinholeAiryCalculation")
    )
    for scan in scans:
        bands = {band.get("Channel"): band for holder in (main, scan) for band in _bands(holder)}
        lit = [line for line in scan.iter("LaserLineSetting") if positive(line.get("IntensityDev"))]
        lasers = [float(line.get("LaserLine", 0)) for line in lit]
        for detector in (one for one in scan.iter("Detector") if one.get("IsActive") == "1"):
            band = bands.get(detector.get("Channel"))
            if band is None or detector.get("ScanType") == "TLD":
                modality: Any = "transmitted" if detector.get("ScanType") == "TLD" else None
                channels.append((detector.get("Name", ""), ChannelOptics(modality=modality)))
                continue
            low, high = sweep.band or (float(band.get("LeftWorld", 0)), float(band.get("RightWorld", 0)))
            emission = positive(round((low + high) / 2, 1))
            optics = ChannelOptics(
                emission,
                sweep.excitation or max((laser for laser in lasers if laser < low), default=None),
                "other" if scan.get("IsSTEDActive") == "1" else "confocal",
                airy * reference / emission if airy and reference and emission else airy,
            )
            channels.append((band.get("DyeName", "").rpartition("/")[2] or detector.get("Name", ""), optics))
    return channels


def _camera_channels(main: Element) -> list[tuple[str, ChannelOptics]]:
    channels = []
    for one in main.iter("WideFieldChannelInfo"):
        is_transmitted = one.get("ContrastingMethodName", "").startswith("TL")
        emission = None if is_transmitted else positive(one.get("EmissionWavelength"))
        name = one.get("UserDefName") or one.get("FluoCubeName") or one.get("ContrastingMethodName", "")
        channels.append(
            (name, ChannelOptics(emission, None, "transmitted" if is_transmitted else "widefield"))
        )
    return channels


def _optics(image: Element, layers: int, sweep: _Sweep) -> tuple[tuple[str, ...], Optics | None]:
    """The channels' names too."""
    hardware = "Data/Image/Attachment[@Name='HardwareSetting']"
    main = next((one for kind in (_CONFOCAL, _CAMERA) for one in image.iterfind(f"{hardware}/{kind}")), None)
    if main is None:  # older files list their settings one by one
        records = {one.get("Attribute"): one.get("Variant") for one in image.iter("FilterSettingRecord")}
        aperture, index = (positive(records.get(name)) for name in ("NumericalAperture", "RefractionIndex"))
        return (), known_optics(aperture, index, [ChannelOptics()] * layers)
    scans = image.findall(f"{hardware}//LDM_Block_Sequential_List/{_CONFOCAL}") or [main]
    channels = _confocal_channels(main, scans, sweep) if main.tag == _CONFOCAL else _camera_channels(main)
    names, lights = zip(
        *(channels if len(channels) == layers else [("", ChannelOptics())] * layers), strict=True
    )
    index = positive(main.get("RefractionIndex")) or immersion_index_of(main.get("Immersion"))
    return names if any(names) else (), known_optics(positive(main.get("NumericalAperture")), index, lights)


def _scenes(source: Source, image: Any) -> Iterator[Picture]:
    spare = (letter for letter in SPARE_LETTERS if letter != "M")
    axes, block = "".join(_OUR_AXES.get(name) or next(spare) for name in image.dims), image.memory_block
    if "S" in image.dims or block.size != image.nbytes:  # colours are stored blue first, in padded rows
        samples: Any = source.in_one_piece(image.shape, image.dtype, image.asarray)
    else:
        samples = source.raw(block.offset, image.shape, np.dtype(image.dtype))
    picture, steps = Picture(samples, axes, "lif"), _steps(image.xml_element)
    picture.frame_seconds = in_seconds(*steps.pop("T", (None, None)))
    picture.set_steps(steps)
    picture.channel_names, picture.optics = _optics(image.xml_element, picture.length("L"), _Sweep())

    def optics_at(place: dict[str, int]) -> Optics | None:
        indices = {name: place.get(letter, 0) for name, letter in zip(image.dims, axes, strict=True)}
        return _optics(image.xml_element, picture.length("L"), _sweep(image, indices))[1]

    return scenes_of(picture, image.path, optics_at if {"λ", "Λ"} & {*image.dims} else None)


def read(source: Source) -> list[Picture]:
    file = source.hold(liffile.LifFile(source.file))
    # Lifetime data is a stream of photons, not an image, and an aborted scan leaves an empty block.
    images = [one for one in file.images if not one.is_flim and "X" in one.dims and one.memory_block.size]
    return numbered([scene for image in images for scene in _scenes(source, image)])
