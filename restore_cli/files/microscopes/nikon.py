"""Nikon's ND2, through nd2."""

import math
from typing import Any

import nd2
import numpy as np

from restore_cli.files.claims import check_claim
from restore_cli.files.lengths import in_seconds, positive
from restore_cli.files.microscopes.scenes import numbered, scenes_of
from restore_cli.files.optics import ChannelOptics, known_optics, modality_of, pinhole_in_airy_units
from restore_cli.files.picture import Picture
from restore_cli.files.source import Source
from restore_cli.files.stored import Box, gathered

_LOOPS = {"T": "T", "Z": "Z", "P": "P"}
_LEAST_FRAME_BYTES = 16  # of the header of its chunk


def _channel_optics(channel: Any) -> ChannelOptics:
    microscope, emission = channel.microscope, positive(channel.channel.emissionLambdaNm)
    modality = modality_of(*microscope.modalityFlags)
    if emission is None and modality == "widefield":  # the flags say fluorescence even for bright field
        modality = None
    pinhole, magnification = (
        positive(microscope.pinholeDiameterUm),
        positive(microscope.objectiveMagnification),
    )
    projected = pinhole / magnification if pinhole and magnification else None
    airy = pinhole_in_airy_units(projected, emission, positive(microscope.objectiveNumericalAperture))
    return ChannelOptics(emission, positive(channel.channel.excitationLambdaNm), modality, airy)


def _describe(picture: Picture, file: Any) -> None:
    channels = getattr(file.metadata, "channels", None) or []
    if not channels:
        return
    volume, microscope = channels[0].volume, channels[0].microscope
    steps = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    picture.set_steps({axis: (size, "µm") for axis, size, is_calibrated in steps if is_calibrated})
    if len(channels) == picture.length("L"):
        picture.channel_names = tuple(channel.channel.name for channel in channels)
        picture.optics = known_optics(
            positive(microscope.objectiveNumericalAperture),
            positive(microscope.immersionRefractiveIndex),
            list(map(_channel_optics, channels)),
        )
    for loop in file.experiment:
        periods = loop.parameters.periods if loop.type == "NETimeLoop" else [loop.parameters]
        if loop.type.endswith("TimeLoop") and len(periods) == 1:
            picture.frame_seconds = in_seconds(periods[0].periodDiff.avg or periods[0].periodMs, "ms")


def read(source: Source) -> list[Picture]:
    place: Any = source.path or source.file
    file = source.hold(nd2.ND2File(place))
    loops = {letter: size for letter, size in file.sizes.items() if letter not in "CYXS"}
    check_claim(math.prod(loops.values()), "frames", _LEAST_FRAME_BYTES, source.size)
    frame = tuple(file.sizes.get(letter, 1) for letter in "CYXS")

    def plane(index: tuple, part: Box) -> np.ndarray:
        number = np.ravel_multi_index(index, list(loops.values())) if loops else 0
        pixels: np.ndarray = file.read_frame(number).reshape(frame)
        return pixels[part]

    shape = (*loops.values(), *frame)
    samples = source.in_pieces(
        shape, file.dtype, frame, lambda box: gathered(box, len(loops), file.dtype, plane)
    )
    picture = Picture(samples, "".join(_LOOPS.get(letter, "U") for letter in loops) + "LYXC", "nd2")
    _describe(picture, file)
    return numbered(list(scenes_of(picture)))
