"""What a microscope's file says of how it was recorded. Whatever it does not say is None."""

from dataclasses import dataclass
from typing import Literal

Modality = Literal["widefield", "confocal", "transmitted", "other"]


@dataclass(frozen=True)
class ChannelOptics:
    emission_nm: float | None = None
    excitation_nm: float | None = None
    modality: Modality | None = None  # transmitted light and "other", such as STED, have neither PSF
    pinhole_airy: float | None = None  # its diameter in Airy units, 1.22 emission / NA in the specimen


@dataclass(frozen=True)
class Optics:
    numerical_aperture: float | None = None
    immersion_index: float | None = None
    channels: tuple[ChannelOptics, ...] = ()  # one for each layer (axis L), or just one if there is no L
