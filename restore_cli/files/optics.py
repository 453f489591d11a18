"""What a microscope's file says of how it was recorded. Whatever it does not say is None."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Modality = Literal["widefield", "confocal", "transmitted", "other"]

# Of the media that files name in place of an index, by the start of the name.
_IMMERSION_INDICES = {"air": 1.0, "dry": 1.0, "water": 1.333, "sil": 1.406, "glyc": 1.47, "oil": 1.518}
# Words in the makers' names for a way of imaging. The first row with a match decides.
_MODALITIES: tuple[tuple[Modality, tuple[str, ...]], ...] = (
    ("transmitted", ("transmit", "brightfield", "phase", "dicontrast", "dic", "darkfield", "hoffman")),
    (
        "other",
        ("photon", "sted", "sim", "structured", "spim", "sheet", "palm", "storm", "airyscan", "harmonic"),
    ),
    ("confocal", ("confocal",)),
    ("widefield", ("widefield", "camera", "tirf", "totalinternal")),
)


class ChannelOptics(NamedTuple):
    emission_nm: float | None = None
    excitation_nm: float | None = None
    modality: Modality | None = None  # transmitted light and "other", such as STED, have neither PSF
    pinhole_airy: float | None = None  # its diameter in Airy units, 1.22 emission / NA in the specimen


class Optics(NamedTuple):
    numerical_aperture: float | None = None
    immersion_index: float | None = None
    channels: tuple[ChannelOptics, ...] = ()  # one for each layer (axis L), or just one if there is no L


def immersion_index_of(medium: str | None) -> float | None:
    name = (medium or "").strip().lower()
    return next((index for start, index in _IMMERSION_INDICES.items() if name.startswith(start)), None)


def modality_of(*descriptions: str | None) -> Modality | None:
    text = " ".join(filter(None, descriptions)).lower()
    return next((name for name, words in _MODALITIES if any(word in text for word in words)), None)


def pinhole_in_airy_units(
    micrometres: float | None, emission_nm: float | None, aperture: float | None
) -> float | None:
    """From its diameter as projected into the specimen."""
    return (
        micrometres * aperture / (1.22e-3 * emission_nm) if micrometres and emission_nm and aperture else None
    )


def known_optics(
    aperture: float | None, index: float | None, channels: Sequence[ChannelOptics]
) -> Optics | None:
    """None if nothing is known."""
    is_known = aperture or any(channel != ChannelOptics() for channel in channels)
    return Optics(aperture, index, tuple(channels)) if is_known else None
