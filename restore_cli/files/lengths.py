"""Units of length and time, under the names that file formats give them."""

import math
import re
import unicodedata
from typing import Any

_PREFIXES = {
    **dict.fromkeys(("p", "pico"), 1e-12),
    **dict.fromkeys(("n", "nano"), 1e-9),
    **dict.fromkeys(("u", "μ", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("c", "centi"), 1e-2),
    **dict.fromkeys(("d", "deci"), 1e-1),
    **dict.fromkeys(("k", "kilo"), 1e3),
    "": 1.0,
}


def _prefixed(names: tuple[str, ...], size: float) -> dict[str, float]:
    return {prefix + name: float(f"{part * size:g}") for prefix, part in _PREFIXES.items() for name in names}


_MICROMETRES = {
    **_prefixed(("m", "meter", "metre"), 1e6),
    **dict.fromkeys(("å", "a", "angstrom", "ångström"), 1e-4),
    **dict.fromkeys(("in", "inch", "inche"), 25400.0),
    "micron": 1.0,
}
_SECONDS = {
    **_prefixed(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}


def positive(value: Any) -> float | None:
    """A header's number; None if it is absent, or is a stand-in such as 0."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def _converted(size: Any, unit: Any, factors: dict[str, float]) -> float | None:
    # ImageJ writes what is not ASCII as \u00B5.
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    text = unicodedata.normalize("NFKC", text).strip().lower()
    factor, number = factors.get(text) or factors.get(text.removesuffix("s")), positive(size)
    return number * factor if number and factor else None


def in_micrometres(size: Any, unit: Any) -> float | None:
    """None if `unit` is no known length, such as pixel."""
    return _converted(size, unit, _MICROMETRES)


def in_seconds(size: Any, unit: Any) -> float | None:
    return _converted(size, unit, _SECONDS)
