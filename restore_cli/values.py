"""Parsers for option values, as typed on a command line, written in YAML or passed from Python.

Each takes any of those forms and returns one canonical value, which it also accepts. Each raises
ValueError with what it expected; the schema adds the key.
"""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

Parser = Callable[[Any], Any]

# Products of two parameters must stay finite in float64.
LARGEST_PARAMETER = 1e100
MAX_BLUR_SIZE = 4097


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' if a known word is close, else nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def key_name(spelling: Any) -> str:
    """The schema's name for `Max-Iter`, `max_iter` or Python's `lambda_`."""
    return str(spelling).strip().lower().replace("-", "_").replace(" ", "_").strip("_")


def says_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("none", "off")


def real(value: Any) -> float:
    """A number, which may be infinite, or a fraction such as 25/255."""
    try:
        if isinstance(value, bool):
            raise ValueError
        if isinstance(value, str):
            top, slash, bottom = value.replace("−", "-").replace(".inf", "inf").partition("/")
            result = float(top) / float(bottom) if slash else float(top)
        else:
            result = float(value)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        raise ValueError("give a number with a decimal point, such as 0.05, 1e-4 or 25/255") from None
    if math.isnan(result):
        raise ValueError("give a number")
    return result


def number(low: float = 0.0, high: float = LARGEST_PARAMETER, *, closed: str = "") -> Parser:
    """A finite number between `low` and `high`; `closed` names the ends ('low', 'high') that are allowed."""

    def parse(value: Any) -> float:
        result = real(value)
        above = result >= low if "low" in closed else result > low
        below = result <= high if "high" in closed else result < high
        if not (above and below):
            wanted = f"{'at least' if 'low' in closed else 'above'} {low:g}"
            if high < LARGEST_PARAMETER or (math.isfinite(result) and not below):
                wanted += f" and {'at most' if 'high' in closed else 'below'} {high:g}"
            raise ValueError(f"give a finite number {wanted}")
        if 0 < abs(result) < 1 / LARGEST_PARAMETER:
            raise ValueError(f"give a number of at least {1 / LARGEST_PARAMETER:g}")
        return result

    return parse


positive = number()
non_negative = number(closed="low")


def whole(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        exact = not isinstance(value, bool) and re.fullmatch(r"\s*\d{1,20}\s*", str(value))
        result = int(value) if exact else real(value)
        if not low <= result <= high or result != int(result):
            raise ValueError(f"give a whole number from {low} to {high}")
        return int(result)

    return parse


def switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("give true or false")
    return word in ("true", "yes", "on", "1")


def choice(*names: str, **aliases: str) -> Parser:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        word = aliases.get(word, word.replace("_", "-"))
        if word not in names:
            raise ValueError(f"give one of {', '.join(names)}.{suggestion(word, names)}".removesuffix("."))
        return word

    return parse


def path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip() or "\0" in os.fspath(value):
        raise ValueError("give a file name")
    return os.fspath(value)


def path_or_array(value: Any) -> Any:
    return value if hasattr(value, "__array__") or isinstance(value, list | tuple) else path(value)


def items(value: Any) -> list[Any]:
    """The parts of 'a,b', '(a, b)' or a list."""
    if isinstance(value, str):
        return [part for part in re.split(r"\s*[,;]\s*|\s+", value.strip().strip("()[]").strip()) if part]
    return list(value) if isinstance(value, Iterable) and not isinstance(value, dict) else [value]


def box(value: Any) -> tuple[float, float]:
    if says_none(value):
        return (-math.inf, math.inf)
    ends = [real(part) for part in items(value)]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError("give LO,HI with LO below HI, such as 0,1 or 0,inf, or none")
    return (ends[0], ends[1])


def spacing(value: Any) -> tuple[float, ...]:
    steps = tuple(positive(part) for part in items(value))
    if not 1 <= len(steps) <= 3 or max(steps) > 1e4 * min(steps):
        raise ValueError("give a step for each spatial axis, such as 2,0.5,0.5, within a ratio of 10000")
    return steps


BLUR_KINDS = ("disk", "motion")  # whose size can be found


def blur(value: Any) -> str:
    """A named blur, in the canonical spelling 'G,9,5', 'disk,3' or 'motion,15,30'."""
    kind, *sizes = items(value) or [""]
    kind = {"g": "G", "gauss": "G", "gaussian": "G", "disc": "disk"}.get(str(kind).lower(), str(kind).lower())
    parsers: dict[str, list[Parser]] = {
        "G": [whole(1, MAX_BLUR_SIZE), positive],
        "disk": [number(high=MAX_BLUR_SIZE // 2, closed="high")],
        "motion": [number(high=MAX_BLUR_SIZE - 3, closed="high"), number(-360, 360, closed="low high")],
    }
    if kind in BLUR_KINDS and not sizes:
        return kind
    if kind not in parsers or len(sizes) != len(parsers[kind]):
        raise ValueError("give G,SIZE,SIGMA or disk,RADIUS or motion,LENGTH,ANGLE; or just disk or motion")
    numbers = [parse(size) for parse, size in zip(parsers[kind], sizes, strict=True)]
    return ",".join([kind, *(repr(size).removesuffix(".0") for size in numbers)])


def grid(value: Any) -> tuple[int, int]:
    counts = re.split(r"\s*[x×,]\s*", ",".join(map(str, items(value))).lower().replace(",x,", "x"))
    if len(counts) != 2 or not all(re.fullmatch(r"[1-9]\d{0,2}", count) for count in counts):
        raise ValueError("give ROWSxCOLUMNS, such as 3x4")
    return int(counts[0]), int(counts[1])


def axes(value: Any) -> str:
    letters = str(value).strip().upper()
    if not re.fullmatch("[A-Z]{1,8}", letters) or len(set(letters)) < len(letters) or "X" not in letters:
        raise ValueError("give one letter for each axis, X among them, such as YX, YXC, ZYX or TYX")
    return letters


def byte_count(value: Any) -> int:
    match = re.fullmatch(r"([\d.]+(?:e\+?\d+)?)\s*([kmgt]?)(?:i?b)?", str(value).strip().lower())
    count = real(match[1]) * 1024 ** " kmgt".index(match[2] or " ") if match else 0
    if not 1 <= count < 2**62:
        raise ValueError("give a size such as 500M or 2G")
    return int(count)


def shard(value: Any) -> tuple[int, int]:
    text = "/".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError("give I/N with I from 1 to N, such as 3/10")
    return int(match[1]), int(match[2])
