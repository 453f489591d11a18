"""The keys of the prior, its constraints and the finishing passes."""

import math
from collections.abc import Mapping
from typing import Any

from restore_cli import values
from restore_cli.model.priors import PRIORS
from restore_cli.options.keys import fraction, key, keys_of, section
from restore_cli.plugins import own_or

POTENTIALS = ("tv", "lp", "ln", "frac", "l0", "ln-lp", "frac-lp", "scad", "l2", "huber")
BLEND_KEYS = (
    "prior",
    "root",
    "axial",
    "potential",
    "p",
    "theta",
    "scad_a",
    "tau",
    "model",
    "alpha",
    "refine",
    "texture",
    "calm",
    "passband",
    "tones",
)


def _tau(value: Any) -> float:
    return math.inf if values.says_none(value) or values.real(value) == math.inf else values.positive(value)


def _tones(value: Any) -> tuple[float, float]:
    tones = values.box(value)
    if math.isfinite(tones[0]) != math.isfinite(tones[1]):
        raise ValueError("give two finite levels, or none")
    return tones


def _member(pairs: Mapping[Any, Any]) -> dict[str, Any]:
    known, member = keys_of(ModelKeys), {"share": 0.0}
    for spelling, value in pairs.items():
        name = values.key_name(spelling)
        if name == "share":
            member[name] = fraction(value)
        elif name == "lambda":
            member["alpha"] = 2 / values.positive(value)
        elif name not in BLEND_KEYS:
            raise ValueError(f"a member takes only share, {', '.join(BLEND_KEYS)}")
        elif value is not None:
            member[name] = known[name].parse(value)
    if not (member["share"] and {"potential", "alpha"} <= member.keys()):
        raise ValueError("a member needs share, potential and alpha")
    return member


def _blend(value: Any) -> tuple[dict[str, Any], ...]:
    """Members as 'share=0.3 potential=tv alpha=12', in a list or joined by semicolons."""
    if values.says_none(value):
        return ()
    members = tuple(
        _member(
            entry if isinstance(entry, Mapping) else dict(w.partition("=")[::2] for w in str(entry).split())
        )
        for entry in (value.split(";") if isinstance(value, str) else values.items(value))
    )
    if sum(member["share"] for member in members) >= 1:
        raise ValueError("the shares must add up to less than 1; the main setting takes the rest")
    return members


def _series(value: Any) -> tuple[float, float]:
    share = values.number(0, 1, closed="low high")
    shares = [] if values.says_none(value) else [share(one) for one in values.items(value)]
    if len(shares) > 2 or sum(shares) > 1 + 1e-9:
        raise ValueError("give one or two shares that add up to at most 1, such as 1 or 0.5,0.4; or none")
    shared, moving, *_ = (*shares, 0.0, 0.0)
    return shared, moving


def _series_noise(value: Any) -> str:
    """As 'level=0.05 across=0.3,0.1'."""
    correlation = values.number(-1, 1)
    parsers = {
        "level": values.positive,
        "planes": values.positive,
        "curve": values.number(-math.inf),
        "down": correlation,
        "across": correlation,
        "channels": values.number(0, 1, closed="low"),
        "uneven": values.number(0, 1, closed="low high"),
        "shaky": values.number(0, 1, closed="low high"),
    }
    words = dict(word.partition("=")[::2] for word in str(value).split())
    if "level" not in words or words.keys() - parsers.keys():
        raise ValueError(f"give level=SIGMA, and any of {', '.join(list(parsers)[1:])} as a config has them")
    lists = {name: [parsers[name](one) for one in text.split(",")] for name, text in words.items()}
    levels, factors = lists.get("curve", [])[::2], lists.get("curve", [])[1::2]
    if len(levels) != len(factors) or levels != sorted(levels) or min(factors, default=1) <= 0:
        raise ValueError("its curve needs rising intensities, each with a positive factor")
    return " ".join(f"{name}={_word(tuple(numbers))}" for name, numbers in lists.items())


def _interval(ends: tuple[float, float]) -> Any:
    """As text where an end is infinite, which JSON cannot hold."""
    finite = [math.isfinite(end) for end in ends]
    return list(ends) if all(finite) else "{!r},{!r}".format(*ends) if any(finite) else "none"


def _word(value: Any) -> str:
    return ",".join(map(repr, value)) if isinstance(value, tuple) else str(value)


def _members(blend: tuple[dict[str, Any], ...]) -> list[str]:
    return [" ".join(f"{name}={_word(value)}" for name, value in member.items()) for member in blend]


_potential = own_or(values.choice(*POTENTIALS, *(f"tr-{name}" for name in POTENTIALS), potts="l0"), "tr-")
_model = values.choice("ani", "iso", anisotropic="ani", isotropic="iso")
_boundary = values.choice("periodic", "reflect", "unknown")


# fmt: off
@section
class ModelKeys:
    effort: str | None = key("Model", "LEVEL", values.choice("fast", "normal", "best"),
        "How long an automatic run may take: fast (gradient prior only), normal or best. [normal]")
    prior: str | None = key("Model", "NAME", values.choice(*PRIORS),
        "Apply the potential to differences (gradient), second differences (hessian), groups of similar "
        "patches (nonlocal), a signal's curvature in time (spline), or heights over a ground (events).")
    root: bool | None = key("Model", None, values.switch,
        "hessian: take the second differences of the square root of the light, as suits fluorescence.",
        is_negatable=True)
    axial: float | None = key("Model", "FACTOR", values.number(0, 100, closed="high"),
        "hessian: multiply differences along Z by this. [1; without a spacing, guessed from the PSF]")
    frames: int | None = key("Model", "N", values.whole(0, 16),
        "In a time series, let the nonlocal prior draw patches from N frames on either side. [0]")
    series: tuple[float, float] | None = key("Model", "SHARED[,MOVING]", _series,
        "Shares of the result from restoring frames or bands together; none takes them one by one. [chosen]",
        takes_commas=True, write=list)
    series_noise: str | None = key("Model", "TEXT", _series_noise,
        "The noise across the frames or bands, as 'level=0.05' or from a config. [measured]",
        takes_commas=True)
    potential: str | None = key("Model", "NAME", _potential,
        "tv, lp, ln, frac, l0 (or potts), ln-lp, frac-lp, scad, l2, huber or a function of your own; "
        "tr-NAME is the truncated form.")
    denoiser: str | None = key("Model", "NAME", own_or(None),
        "Use a function(image, sigma) of your own as a plug-and-play prior, in place of a potential.")
    p: float | None = key("Model", "P", values.number(0, 1, closed="high"),
        "Exponent of lp, ln-lp and frac-lp. [0.5]")
    theta: float | None = key("Model", "THETA", values.positive,
        "Shape of ln, frac, ln-lp, frac-lp, scad and huber.")
    scad_a: float | None = key("Model", "A", values.number(2), "SCAD is flat beyond A times theta. [3.7]")
    tau: float | None = key("Model", "TAU", _tau, "Differences above TAU cost no more than TAU does.")
    model: str | None = key("Model", "ani|iso", _model,
        "Penalise each difference, or one norm over directions and channels.")
    alpha: float | None = key("Model", "ALPHA", values.positive, "Weight of the data term.")
    box: tuple[float, float] | None = key("Model", "LO,HI", values.box,
        "Bounds on the result; 0,inf and none work. [0,1 for integer images, else none]",
        takes_commas=True, write=_interval)
    boundary: str | None = key("Model", "KIND", _boundary,
        "periodic, reflect or unknown. [denoise: reflect; deblur: unknown, or periodic with --simulate]")
    refine: float | None = key("Model", "COST", values.non_negative,
        "Average the borders of flat regions over their likely positions, at this cost a unit of border.")
    texture: bool | None = key("Model", None, values.switch,
        "Bring back texture, by Wiener-filtering the input with the solution as guide.",
        is_negatable=True)
    calm: float | None = key("Model", "STRENGTH", values.number(0, 100, closed="low high"),
        "Take out the faint mottle that noise leaves at coarse scales; 1 is usual, and 0 leaves it.")
    passband: float | None = key("Model", "CYCLES", values.number(0, 1, closed="low high"),
        "The scene is soft, and has next to nothing above this many cycles a pixel; 0 sets no limit.")
    tones: tuple[float, float] | None = key("Model", "DARK,LIGHT", _tones,
        "The scene has just two levels, near these, as print and codes do; or none.",
        takes_commas=True, write=_interval)
    blend: tuple[dict[str, Any], ...] | None = key("Model", "MEMBERS", _blend,
        "Mix in other settings' results: 'share=0.3 potential=tv alpha=12; ...', or none.",
        write=_members)
    input_share: float | None = key("Model", "SHARE", values.number(0, 1, closed="low high"),
        "Mix this much of the input back in. [0, unless the check of the result finds that safer]")
