"""The keys that state the blur."""

import math
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key, section

UNSTATED = "auto"  # to be found from the input, as is the blur of a `deblur` that was given none
MEDIA = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}


def _blur(value: Any) -> str:
    return UNSTATED if str(value).strip().lower() == UNSTATED else values.blur(value)


def _index(value: Any) -> float:
    try:
        return MEDIA.get(str(value).strip().lower()) or values.number(1, 2, closed="low high")(value)
    except ValueError:
        raise ValueError(f"give a refractive index from 1 to 2, or one of {', '.join(MEDIA)}") from None


def _nanometres(value: Any) -> tuple[float, ...]:
    """With 0 for none, which a channel of transmitted light has."""
    parts = values.items(value)
    lengths = tuple(0.0 if values.says_none(part) else values.real(part) or -1.0 for part in parts)
    if not lengths or not all(200 <= length <= 2000 for length in filter(None, lengths)):
        raise ValueError("give nanometres from 200 to 2000, one for each channel, such as 461,520")
    return lengths


def _pinholes(value: Any) -> tuple[float, ...]:
    size = values.number(0, 20, closed="high")
    if not (parts := values.items(value)):
        raise ValueError("give a diameter in Airy units, such as 1, or none")
    return tuple(math.inf if values.says_none(part) else size(part) for part in parts)


def _level(value: Any) -> float | str:
    if str(value).strip().lower() == UNSTATED:
        return UNSTATED
    return math.inf if values.says_none(value) else values.real(value)


def _star_width(value: Any) -> float:
    return math.inf if values.says_none(value) else values.number(1, 100, closed="low high")(value)


def _or_none(value: float | str) -> Any:
    return "none" if value == math.inf else value


def _lengths(lengths: tuple[float, ...]) -> list[Any]:
    return [length or "none" for length in lengths]


# fmt: off
@section
class BlurKeys:
    blur: str | None = key("Blur", "SPEC", _blur,
        "G,SIZE,SIGMA or disk,RADIUS or motion,LENGTH,ANGLE; or disk or motion, to have the size found. "
        "[auto: the file's optics, or estimated]",
        takes_commas=True)
    psf: Any = key("Blur", "FILE", values.path_or_array,
        "The blur as an image or array, or a recording of beads; one for each channel, or one for all.",
        is_path=True)
    psf_grid: tuple[int, int] | None = key("Blur", "ROWSxCOLUMNS", values.grid,
        "The PSF's file holds one for each part of the frame, side by side or stacked. [if it has four axes]",
        takes_commas=True, write=list)
    blind: bool | None = key("Blur", None, values.switch,
        "Estimate the blur from the picture. With --simulate, --blur or --psf then only makes the input.")
    psf_size: int | None = key("Blur", "PIXELS", values.whole(3, 9999),
        "The most that an estimated blur may be across. [found]")
    barcode: bool | None = key("Blur", None, values.switch,
        "Redraw a blurred barcode's bars even if no decoder then reads them; or never. [if one does]",
        is_negatable=True)
    star_width: float | None = key("Blur", "PIXELS", _star_width,
        "Narrow stars or spots to this width at half maximum; none seeks no stars. [half their own]",
        write=_or_none)
    raw_psf: bool | None = key("Blur", None, values.switch,
        "Use the PSF as it is, centred at size // 2: do not prepare it, or fit it to the image.")
    psf_spacing: tuple[float, ...] | None = key("Blur", "DZ,DY,DX", values.spacing,
        "The PSF's sample spacing, in the unit of --spacing. [from its file]", takes_commas=True, write=list)
    psf_channel: int | None = key("Blur", "N", values.whole(0, 9999),
        "Use this channel of the PSF, counted from 0. [each channel's own]")
    psf_scale: float | None = key("Blur", "FACTOR", values.number(-4, 4, closed="low high"),
        "Make the PSF this many times as wide; below 0 mirrors it. [1, unless the image disagrees]")
    centre_psf: bool | None = key("Blur", None, values.switch,
        "Centre a clean PSF to a fraction of a sample. [if it then fits the image clearly better]",
        is_negatable=True)
    psf_error: float | None = key("Blur", "SIGMA", values.non_negative,
        "The misfit that the PSF leaves, which counts as further noise. [measured]")
    in_light: bool | None = key("Blur", None, values.switch,
        "Under --gamma, apply the prior to the light instead of the stored tones. [for print]",
        is_negatable=True)
    pilot_rounds: int | None = key("Blur", "N", values.whole(0, 1000),
        "Under --gamma, the rounds of the first solve in light. [15; fewer on a large picture]")
    margin: str | None = key("Blur", "full|deep|short", values.choice("full", "deep", "short"),
        "How far outside the frame the scene is solved for. [deep for a volume, if the weight is chosen]")
    saturation: float | str | None = key("Blur", "LEVEL", _level,
        "Samples at this level, as 4095/65535, are lower bounds; or none. [auto, if the weight is chosen]",
        write=_or_none)
    blank: float | str | None = key("Blur", "LEVEL", _level,
        "Borders at this intensity are missing, and stay blank; or none. [auto, if the weight is chosen]",
        write=_or_none)

    na: float | None = key("Optics", "NA", values.number(0.01, 2, closed="low"),
        "The objective's numerical aperture, for a PSF from the optics. [from the file]")
    wavelength: tuple[float, ...] | None = key("Optics", "NM", _nanometres,
        "Of the emission, in nanometres; one for each channel. [from the file]",
        takes_commas=True, write=_lengths)
    immersion: float | None = key("Optics", "INDEX", _index,
        "A refractive index, or air, water, silicone, glycerol or oil. [from the file, or the aperture]")
    sample_index: float | None = key("Optics", "INDEX", _index, "The same for the sample. [the immersion's]")
    depth: float | None = key("Optics", "MICRONS", values.number(-2000, 2000),
        "Of the sample below the cover slip; negative if the planes run towards it. [half the stack]")
    pinhole: tuple[float, ...] | None = key("Optics", "AIRY", _pinholes,
        "A confocal's pinhole in Airy units, or none for widefield. [from the file, or none]",
        takes_commas=True, write=lambda sizes: list(map(_or_none, sizes)))
    excitation: tuple[float, ...] | None = key("Optics", "NM", _nanometres,
        "A confocal's laser line; one for each channel. [from the file, or 6% below the emission]",
        takes_commas=True, write=_lengths)
# fmt: on


OPTICS_KEYS = ("na", "wavelength", "immersion", "sample_index", "depth", "pinhole", "excitation")
