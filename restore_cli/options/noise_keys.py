"""The keys that state the noise and the missing samples, and those of a simulation."""

import math
import re
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key, section

_noise_model = values.choice("gaussian", "camera", "poisson", "impulse", "jpeg")
_finite = values.number(-values.LARGEST_PARAMETER)
_WIDEST_CORRELATION, _MOST_UNEVEN, _FEWEST_LOOKS = 100, 5, 0.01


def _correlation(value: Any) -> str:
    """'none', 'WIDTH', 'WIDTH,CHANNELS', or a measured table 'COMPONENTSxZxYxX:MIXES:DECIBELS'."""
    if values.says_none(value):
        return "none"
    if isinstance(value, str) and (
        table := re.fullmatch(r"([1-9]\d?(?:x[1-9]\d?){3}):(.*):(.*)", value.strip())
    ):
        counts = [int(count) for count in table[1].split("x")]
        mixes, decibels = (
            [values.number(-300, 300)(one) for one in values.items(part)] for part in table.groups()[1:]
        )
        if (len(mixes), len(decibels)) != (counts[0] ** 2, math.prod(counts)):
            raise ValueError("the table is cut short: copy all of it from a config")
        return value.strip()
    if not 1 <= len(parts := values.items(value)) <= 2:
        raise ValueError("give WIDTH or WIDTH,CHANNELS such as 1.5,0.8, or a table from a config, or none")
    parsers = (values.number(0, _WIDEST_CORRELATION, closed="low"), values.number(0, 1, closed="low"))
    numbers = [parse(part) for parse, part in zip(parsers, parts, strict=False)]
    return ",".join(map(repr, numbers)) if any(numbers) else "none"


def _compression(value: Any) -> str:
    """'none', a quality, or what was found: 'POOLING@ORIGIN:STEPS'."""
    if values.says_none(value):
        return "none"
    if ":" not in str(value):
        return str(values.whole(1, 100)(value))
    table = re.fullmatch(r"[12]x[12]@\d\d?,\d\d?:([1-9]\d{0,4}(,[1-9]\d{0,4})*)", str(value).strip())
    if not table or table[1].count(",") + 1 not in (64, 128):
        raise ValueError("the table is cut short: copy all of it from a config, or give a quality such as 30")
    return table[0]


def _curve(value: Any) -> tuple[float, ...]:
    numbers = () if values.says_none(value) else tuple(map(_finite, values.items(value)))
    levels, factors = numbers[::2], numbers[1::2]
    if len(numbers) % 2 or list(levels) != sorted(set(levels)) or not all(factor > 0 for factor in factors):
        raise ValueError("give rising intensities, each with a positive factor, such as 0,0.5,0.3,1.2,1,0.8")
    return numbers


def _stripes(value: Any) -> tuple[float, float]:
    deviations = [] if values.says_none(value) else [values.non_negative(one) for one in values.items(value)]
    if len(deviations) > 2:
        raise ValueError("give ROWS or ROWS,COLUMNS, such as 0.02 or 0,0.02, or none")
    rows, columns, *_ = (*deviations, 0.0, 0.0)
    return rows, columns


def _looks(value: Any) -> float:
    if 0 < (looks := 0.0 if values.says_none(value) else values.non_negative(value)) < _FEWEST_LOOKS:
        raise ValueError(f"give at least {_FEWEST_LOOKS}, or 0 for no speckle")
    return looks


def _uneven(value: Any) -> tuple[float, float]:
    numbers = [] if values.says_none(value) else [values.non_negative(one) for one in values.items(value)]
    if any(numbers) and (len(numbers) != 2 or numbers[0] > _MOST_UNEVEN or numbers[1] < 1):
        raise ValueError(f"give SPREAD,WIDTH such as 0.5,40, with a spread up to {_MOST_UNEVEN}; or none")
    return (numbers[0], numbers[1]) if numbers and numbers[0] else (0.0, 0.0)


def _stabilise(value: Any) -> tuple[float, ...]:
    parts = [] if values.says_none(value) else values.items(value)
    if len(parts) > 2:
        raise ValueError("give LEVEL or LEVEL,WIDTH, as a config has it, or none")
    return (_finite(parts[0]), values.number(0, 10, closed="low")([*parts, 0][1])) if parts else ()


def _ripple(value: Any) -> tuple[float, ...]:
    numbers = () if values.says_none(value) else tuple(map(_finite, values.items(value)))
    tones = [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
    if len(numbers) % 3 or not all(0 < max(abs(x), abs(y)) <= 0.5 and size >= 0 for x, y, size in tones):
        raise ValueError(
            "give X,Y,AMPLITUDE for each tone, with X and Y in cycles a sample, at most 0.5 and not both 0, "
            "such as 50/1000,0,0.1; or none"
        )
    return numbers


def _errors(value: Any) -> Any:
    if hasattr(value, "__array__"):
        return value
    if values.says_none(value) or value is False:
        return "none"
    return str(value) if type(value) is int else values.path_or_array(value)


# fmt: off
@section
class NoiseKeys:
    noise: float | None = key("Degradation", "SIGMA", values.non_negative,
        "Standard deviation of the noise, as 0.05 or 25/255. [estimated]")
    errors: Any = key("Degradation", "COLUMN_OR_FILE", _errors,
        "Each sample's standard deviation, in the file's units: a column, another array of the file, or a "
        "file; or none. [a table's column of errors, if the weight is chosen]",
        is_path=True, takes_commas=True)
    noise_model: str | None = key("Degradation", "KIND", _noise_model,
        "gaussian (white), camera (any of the keys below), poisson (photon counts), impulse (salt and "
        "pepper) or jpeg. [measured; gaussian if the weight is stated]")
    gain: float | None = key("Degradation", "GAIN", values.positive,
        "Intensity of one photon: the growth of the noise variance with intensity. [estimated]")
    looks: float | None = key("Degradation", "N", _looks,
        "Speckle, whose deviation is the intensity over the root of N; or 0. [measured]")
    offset: float | None = key("Degradation", "LEVEL", _finite,
        "The camera's reading in the dark, as 0.01 or 100/65535. [estimated]")
    read_noise: float | None = key("Degradation", "SIGMA", values.non_negative,
        "With --gain or --looks: the noise in the dark. [--noise beside a stated --offset; else estimated]")
    noise_curve: tuple[float, ...] | None = key("Degradation", "LEVEL,FACTOR,...", _curve,
        "The factor on --noise at each brightness, as gamma leaves it; or none. [measured]",
        takes_commas=True, write=list)
    correlation: str | None = key("Degradation", "WIDTH[,CHANNELS]", _correlation,
        "Noise smoothed by a Gaussian of WIDTH samples, with a share common to the channels. [measured]",
        takes_commas=True)
    uneven: tuple[float, float] | None = key("Degradation", "SPREAD,WIDTH", _uneven,
        "The log of the noise's level varies by SPREAD, over about WIDTH pixels; or none. [measured]",
        takes_commas=True, write=list)
    gamma: float | None = key("Degradation", "GAMMA", values.number(1, 4, closed="low high"),
        "The tone curve that came after the blur, or in a sharp picture after the noise; or 1. [measured]")
    floor: float | None = key("Degradation", "LEVEL", values.non_negative,
        "What a magnitude image, as of MRI, reads where there is no signal. It is taken out. [measured]")
    stabilise: tuple[float, ...] | None = key("Degradation", "LEVEL[,WIDTH]", _stabilise,
        "Solve where photon noise or speckle is all as at LEVEL, pooled over WIDTH; or none. [chosen]",
        takes_commas=True, write=list)
    ripple: tuple[float, ...] | None = key("Degradation", "X,Y,AMPLITUDE,...", _ripple,
        "Sinusoids to subtract, in cycles a sample along X and Y; or none. [measured]",
        takes_commas=True, write=list, flaw="ripple.Ripple")
    gain_stripes: tuple[float, float] | None = key("Degradation", "ROWS[,COLUMNS]", _stripes,
        "Relative standard deviations of the rows' and the columns' gains; or none. [measured]",
        takes_commas=True, write=list, flaw="gains.GainStripes")
    stripes: tuple[float, float] | None = key("Degradation", "ROWS[,COLUMNS]", _stripes,
        "Standard deviations of the rows' and the columns' offsets; or none. [measured]",
        takes_commas=True, write=list, flaw="stripes.Stripes")
    compression: str | None = key("Degradation", "QUALITY", _compression,
        "The input was a JPEG of this quality, from 1 to 100; or none. [measured]", takes_commas=True)
    impulses: float | None = key("Degradation", "SHARE", values.number(0, 1, closed="low"),
        "Share of pixels that --simulate turns to hot pixels, or under impulse to salt and pepper [0.1].")
    reject: float | None = key("Degradation", "SIZE", values.non_negative,
        "Drop outliers that stand out by more than this; 0 keeps them, under impulse with an l1 data term.")
    unclip: bool | None = key("Degradation", None, values.switch,
        "Take samples piled up at either extreme for clipped noise. [on when the weight is chosen]",
        is_negatable=True)
    unclip_reach: int | None = key("Degradation", "N", values.whole(0, 16),
        "Judge how far a sample was clipped by the mean within N pixels, which is quick; 0 solves for that. "
        "[3 from a megapixel on, else 0]")
    mask: Any = key("Degradation", "FILE", values.path_or_array,
        "Pixels that are not zero in this image are missing, and are filled in.", is_path=True)
    simulate: bool | None = key("Degradation", None, values.switch,
        "The input is clean: degrade it, restore it, and score against it.", is_negatable=True)
    seed: int | None = key("Degradation", "N", values.whole(0, 2**63 - 1), "Seed of all random draws. [0]")
    reference: Any = key("Degradation", "FILE", values.path_or_array,
        "A clean image to score against. It never steers the result.", is_path=True)
