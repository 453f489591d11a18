"""The one schema behind flags, YAML keys and Python keyword arguments.

`Options` holds all that decides a result; `None` means left out, to be chosen. `Job` holds where
results go and how the work is spread. This module imports no numerical library.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from restore_cli import values
from restore_cli.errors import InputError

POTENTIALS = ("tv", "lp", "ln", "frac", "l0", "ln-lp", "frac-lp", "scad", "l2", "huber")
ALGORITHMS = ("admm", "pd", "spg", "qs", "irl1", "gnc", "lift")
STARTS = ("observed", "zeros", "random", "tv")
DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float16", "float32", "float64")


@dataclass(frozen=True)
class Key:
    """How one option is read and described."""

    section: str
    metavar: str | None  # None makes it a switch on the command line
    parse: values.Parser
    help: str
    is_path: bool = False  # text here is a file name, relative to the config that holds it


def _key(section: str, metavar: str | None, parse: values.Parser, help: str, is_path: bool = False) -> Any:
    return field(default=None, metadata={"key": Key(section, metavar, parse, help, is_path)})


def _tau(value: Any) -> float:
    return math.inf if values.says_none(value) or values.real(value) == math.inf else values.positive(value)


def _tones(value: Any) -> tuple[float, float]:
    tones = values.box(value)
    if math.isfinite(tones[0]) != math.isfinite(tones[1]):
        raise ValueError("give two finite levels, or none")
    return tones


def _start(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    return word if word in STARTS else values.path_or_array(value)


def _blend(value: Any) -> tuple[dict[str, Any], ...]:
    """Members as 'share=0.3 potential=tv alpha=12', in a list or joined by semicolons."""
    if values.says_none(value):
        return ()
    members = []
    for entry in value.split(";") if isinstance(value, str) else values.items(value):
        words = str(entry).split()
        pairs = dict(entry) if isinstance(entry, Mapping) else dict(w.partition("=")[::2] for w in words)
        share = _fraction(pairs.pop("share", 0))
        member = parse_keys(pairs)
        if not {"potential", "alpha"} <= member.keys() <= set(BLEND_KEYS):
            raise ValueError(f"a member takes share, potential and alpha, and only {', '.join(BLEND_KEYS)}")
        members.append({"share": share, **member})
    if sum(member["share"] for member in members) >= 1:
        raise ValueError("the shares must add up to less than 1; the main setting takes the rest")
    return tuple(members)


BLEND_KEYS = ("potential", "p", "theta", "scad_a", "tau", "model", "alpha", "refine", "texture", "tones")
_fraction = values.number(0, 1)
_potential = values.choice(*POTENTIALS, *(f"tr-{name}" for name in POTENTIALS), potts="l0")
_model = values.choice("ani", "iso", anisotropic="ani", isotropic="iso")
_boundary = values.choice("periodic", "reflect", "unknown")
_noise_model = values.choice("gaussian", "poisson", "impulse")
_suffix = values.choice(
    "png", "tif", "npy", "jpg", "bmp", "webp", "pgm", "ppm", "csv", tiff="tif", jpeg="jpg"
)
_precision = values.choice("float32", "float64")


# fmt: off
@dataclass(frozen=True, eq=False)
class Options:
    potential: str | None = _key("Model", "NAME", _potential,
        "tv, lp, ln, frac, l0 (or potts), ln-lp, frac-lp, scad, l2 or huber; tr-NAME is the truncated form.")
    p: float | None = _key("Model", "P", values.number(0, 1, closed="high"),
        "Exponent of lp, ln-lp and frac-lp. [0.5]")
    theta: float | None = _key("Model", "THETA", values.positive,
        "Shape of ln, frac, ln-lp, frac-lp, scad and huber.")
    scad_a: float | None = _key("Model", "A", values.number(2), "SCAD is flat beyond A times theta. [3.7]")
    tau: float | None = _key("Model", "TAU", _tau, "Differences above TAU cost no more than TAU does.")
    model: str | None = _key("Model", "ani|iso", _model,
        "Penalise each difference, or one norm over directions and channels.")
    alpha: float | None = _key("Model", "ALPHA", values.positive, "Weight of the data term.")
    box: tuple[float, float] | None = _key("Model", "LO,HI", values.box,
        "Bounds on the result; 0,inf and none work. [0,1 for integer images, else none]")
    boundary: str | None = _key("Model", "KIND", _boundary,
        "periodic, reflect or unknown. [denoise: reflect; deblur: unknown, or periodic with --simulate]")
    refine: float | None = _key("Model", "COST", values.non_negative,
        "Average the borders of flat regions over their likely positions, at this cost a unit of border.")
    texture: bool | None = _key("Model", None, values.switch,
        "Bring back texture, by Wiener-filtering the input with the solution as guide.")
    tones: tuple[float, float] | None = _key("Model", "DARK,LIGHT", _tones,
        "The scene has just two levels, near these, as print and codes do; or none.")
    blend: tuple[dict[str, Any], ...] | None = _key("Model", "MEMBERS", _blend,
        "Mix in other settings' results: 'share=0.3 potential=tv alpha=12; ...', or none.")

    blur: str | None = _key("Degradation", "SPEC", values.blur,
        "G,SIZE,SIGMA or disk,RADIUS or motion,LENGTH,ANGLE.")
    psf: Any = _key("Degradation", "FILE", values.path_or_array,
        "The blur as an image or array, centred at size // 2.", is_path=True)
    noise: float | None = _key("Degradation", "SIGMA", values.non_negative,
        "Standard deviation of the noise, as 0.05 or 25/255. [estimated]")
    noise_model: str | None = _key("Degradation", "KIND", _noise_model,
        "gaussian, poisson (photon counts) or impulse (salt and pepper, hot pixels). [gaussian]")
    gain: float | None = _key("Degradation", "GAIN", values.positive,
        "Intensity of one photon: the growth of the noise variance with intensity. [estimated]")
    impulses: float | None = _key("Degradation", "SHARE", values.number(0, 1, closed="low"),
        "Share of pixels that --simulate turns to salt and pepper, for impulse. [0.1]")
    reject: float | None = _key("Degradation", "SIZE", values.non_negative,
        "For impulse: drop samples that stand out by more than this; 0 uses the l1 data term instead.")
    unclip: bool | None = _key("Degradation", None, values.switch,
        "Take samples piled up at either extreme for clipped noise. [on when the weight is chosen]")
    mask: Any = _key("Degradation", "FILE", values.path_or_array,
        "Pixels that are not zero in this image are missing, and are filled in.", is_path=True)
    simulate: bool | None = _key("Degradation", None, values.switch,
        "The input is clean: degrade it, restore it, and score against it.")
    seed: int | None = _key("Degradation", "N", values.whole(0, 2**63 - 1), "Seed of all random draws. [0]")
    reference: Any = _key("Degradation", "FILE", values.path_or_array,
        "A clean image to score against. It never steers the result.", is_path=True)

    axes: str | None = _key("Layout", "LETTERS", values.axes,
        "What the array's axes are, such as YXC, ZYX or TYX. [from the file]")
    spacing: tuple[float, ...] | None = _key("Layout", "DZ,DY,DX", values.spacing,
        "Voxel spacing of a volume. [from the file]")
    dtype: str | None = _key("Layout", "TYPE", values.choice(*DTYPES),
        "Sample type of the output, such as uint16 or float32. [the input's]")

    algorithm: str | None = _key("Solver", "NAME", values.choice(*ALGORITHMS),
        "admm, pd, spg, qs, irl1, gnc or lift. [the best for the problem]")
    init: Any = _key("Solver", "START", _start, "observed, zeros, random, tv or a file.", is_path=True)
    tol: float | None = _key("Solver", "TOL", values.non_negative,
        "Stopping tolerance; 0 runs all of --max-iter.")
    max_iter: int | None = _key("Solver", "N", values.whole(1, 10**9), "Limit on iterations.")
    stop: str | None = _key("Solver", "change|wu", values.choice("change", "wu"),
        "Stop on the iterate's change, or by Wu's rule on running means (admm). [change]")
    beta: float | None = _key("Solver", "BETA", values.positive,
        "admm: a fixed penalty, with no warm start. pd, qs: the first dual step or penalty.")
    average: bool | None = _key("Solver", None, values.switch,
        "admm with --beta: return the mean of the iterates, which Wu's rule tests, and not the last.")
    kappa: float | None = _key("Solver", "KAPPA", values.number(1, 100, closed="low high"),
        "Growth of the penalty in each iteration (qs, admm).")
    epsilon: float | None = _key("Solver", "EPS", values.positive,
        "irl1: added to each difference before it is weighted.")
    mu0: float | None = _key("Solver", "MU", values.positive, "spg: the first smoothing width.")
    mu_min: float | None = _key("Solver", "MU", values.positive, "spg: stop when the width falls below this.")
    mu_factor: float | None = _key("Solver", "F", _fraction, "spg: what shrinks the width. [0.5]")
    rho_hat: float | None = _key("Solver", "R", values.positive,
        "spg: shrink the width once the projected gradient is below R times it.")
    armijo: float | None = _key("Solver", "C", _fraction, "spg: sufficient-decrease constant. [1e-3]")
    backtrack: float | None = _key("Solver", "F", _fraction, "spg: what shrinks a rejected step. [0.25]")
    stages: int | None = _key("Solver", "N", values.whole(2, 1000), "gnc: stages from convex to target. [10]")
    levels: int | None = _key("Solver", "N", values.whole(2, 4096), "lift: number of grey levels.")
    precision: str | None = _key("Solver", "TYPE", _precision, "float32 or float64. [float32]")
    threads: int | None = _key("Solver", "N", values.whole(1, 1024), "[the CPUs that the job was given]")


@dataclass(frozen=True)
class Job:
    output: str | None = _key("Output", "PATH", values.path,
        "A file for one input, a folder for several; - is stdout.", is_path=True)
    format: str | None = _key("Output", "EXT", _suffix,
        "The kind of file written to a folder, such as tif or npy. [each input's]")
    json: bool | None = _key("Output", None, values.switch, "Print one JSON object a line for each input.")
    log: str | None = _key("Output", "FILE.csv", values.path, "Convergence by iteration.", is_path=True)
    plot: str | None = _key("Output", "FILE.png", values.path,
        "A figure: the images, a row profile and the convergence curves.", is_path=True)
    save_degraded: str | None = _key("Output", "FILE", values.path,
        "With --simulate, save the degraded image too.", is_path=True)
    overwrite_input: bool | None = _key("Output", None, values.switch, "Let an output replace its input.")
    quiet: bool | None = _key("Output", None, values.switch, "Print only warnings and errors on stderr.")

    skip_existing: bool | None = _key("Batches", None, values.switch, "Skip inputs whose output exists.")
    jobs: int | None = _key("Batches", "N", values.whole(1, 4096), "Worker processes on this machine. [1]")
    shard: tuple[int, int] | None = _key("Batches", "I/N", values.shard, "Do part I of N, counted from 1.")
    scheduler: str | None = _key("Batches", "ADDRESS", values.path, "Run on this Dask scheduler.")
    max_memory: int | None = _key("Batches", "SIZE", values.byte_count,
        "Restore in tiles if the image needs more, such as 2G. [what the job was given]")
    dry_run: bool | None = _key("Batches", None, values.switch, "Print the number of runs, and stop.")
# fmt: on


OPTION_KEYS: dict[str, Key] = {entry.name: entry.metadata["key"] for entry in fields(Options)}
JOB_KEYS: dict[str, Key] = {entry.name: entry.metadata["key"] for entry in fields(Job)}
# Keys that state another key by its reciprocal: name -> (the other key, the numerator).
RECIPROCALS = {"lambda": ("alpha", 2.0), "peak": ("gain", 1.0)}
KEYS: dict[str, Key] = {
    **OPTION_KEYS,
    "lambda": Key("Model", "LAMBDA", values.positive, "Weight of the regulariser: alpha = 2 / lambda."),
    "peak": Key("Degradation", "PHOTONS", values.positive, "Photons at intensity 1: gain = 1 / peak."),
    **JOB_KEYS,
}


def key_name(spelling: Any) -> str:
    """The schema's name for `Max-Iter`, `max_iter` or Python's `lambda_`."""
    return str(spelling).strip().lower().replace("-", "_").replace(" ", "_").strip("_")


def parse_keys(stated: Mapping[Any, Any], source: str = "") -> dict[str, Any]:
    """Canonical values under canonical names, less those left out. `source` names the file in messages."""
    prefix = f"{source}: " if source else ""
    parsed: dict[str, Any] = {}
    spellings: dict[str, Any] = {}
    for spelling, value in stated.items():
        name = key_name(spelling)
        if name not in KEYS:
            hint = values.suggestion(name, KEYS) or " See `restore deblur --help` for the keys."
            raise InputError(f"{prefix}unknown key '{spelling}'.{hint}")
        if value is None:
            continue
        try:
            value = KEYS[name].parse(value)
        except ValueError as error:
            raise InputError(f"{prefix}{spelling} cannot be {value!r:.60}: {error}") from None
        if name in RECIPROCALS:
            name, value = RECIPROCALS[name][0], RECIPROCALS[name][1] / value
        if name in parsed:
            raise InputError(f"{prefix}'{spellings[name]}' and '{spelling}' set the same thing: keep one")
        parsed[name], spellings[name] = value, spelling
    if "blur" in parsed and "psf" in parsed:
        raise InputError(f"{prefix}'blur' and 'psf' both give the blur: keep one")
    return parsed


def override(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Parsed keys `changes` laid over parsed keys `base`, as flags lie over a config."""
    displaced = ("blur", "psf") if changes.keys() & {"blur", "psf"} else ()
    return {**{name: value for name, value in base.items() if name not in displaced}, **changes}


def filled(options: Options, defaults: Mapping[str, Any]) -> Options:
    """`options`, with `defaults` for the keys that it leaves out."""
    return replace(
        options, **{key: value for key, value in defaults.items() if getattr(options, key) is None}
    )


def split(parsed: Mapping[str, Any]) -> tuple[Options, Job]:
    return (
        Options(**{name: value for name, value in parsed.items() if name in OPTION_KEYS}),
        Job(**{name: value for name, value in parsed.items() if name in JOB_KEYS}),
    )


def _interval(ends: tuple[float, float]) -> Any:
    """As text where an end is infinite, which JSON cannot hold."""
    finite = [math.isfinite(end) for end in ends]
    return list(ends) if all(finite) else "{!r},{!r}".format(*ends) if any(finite) else "none"


def _word(value: Any) -> str:
    return ",".join(map(repr, value)) if isinstance(value, tuple) else str(value)


def as_config(options: Options) -> dict[str, Any]:
    """`options` in a form that JSON and YAML hold and `parse_keys` reads back."""
    config = {name: getattr(options, name) for name in OPTION_KEYS}
    if options.tau == math.inf:
        config["tau"] = "none" if options.potential is None else None
    for name in ("box", "tones"):
        config[name] = config[name] and _interval(config[name])
    if options.spacing is not None:
        config["spacing"] = list(options.spacing)
    if options.blend is not None:
        config["blend"] = [" ".join(f"{k}={_word(v)}" for k, v in member.items()) for member in options.blend]
    return config
