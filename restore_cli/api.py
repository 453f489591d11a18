"""The Python interface. Keyword arguments are the command line's options, with `lambda_` for `--lambda`."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.blas import one_blas_thread
from restore_cli.errors import InputError
from restore_cli.evidence import recording
from restore_cli.files.picture import Picture
from restore_cli.options import JOB_KEYS, Request, parse_keys, split
from restore_cli.options.docstrings import documented
from restore_cli.options.input_keys import FILE_KEYS
from restore_cli.progress import Progress, followed
from restore_cli.run.inputs.checks import checked_request
from restore_cli.run.inputs.companions import as_array
from restore_cli.run.inputs.dyes import with_dyes_apart
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.patterns import with_pattern
from restore_cli.run.result import Result
from restore_cli.run.steering import restore
from restore_cli.run.watching import Callback, calling_back

__all__ = ["Result", "deblur", "denoise"]

Number = float | str  # text is read as on the command line: "25/255", "none"
Numbers = Sequence[float | str] | Number
ArrayOrFile = ArrayLike | str | PathLike[str]


def _own(value: Any) -> Any:
    """A copy of an array: a result may repeat its run, after the caller has changed the original."""
    return np.array(value, subok=True) if hasattr(value, "__array__") else copy.deepcopy(value)


def parsed_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    parsed = parse_keys(arguments)
    for key in parsed.keys() & {*JOB_KEYS, *FILE_KEYS}:
        raise InputError(f"{key} is an option of the command line only: use the Result that is returned")
    return {key: _own(value) for key, value in parsed.items()}


def called(work: Callable[[], Result], progress: Progress | None, callback: Callback | None) -> Result:
    """Run `work` for a caller in Python, who may follow it."""
    for name, function, takes in (
        ("progress", progress, "stage and the fraction done"),
        ("callback", callback, "iteration and the image"),
    ):
        if not (function is None or callable(function)):
            raise InputError(f"{name} is not a function: give one that takes the {takes}")
    with recording() as log, calling_back(callback):
        result = followed(work, progress)
    result.evidence = list(log)
    result.finish_notes()
    return result


@one_blas_thread()
def restore_array(array: Any, request: Request, history: bool = False, with_risk: bool = False) -> Result:
    given = Picture(as_array(array, "the input"), None, "npy")
    picture, own = with_pattern(given, with_dyes_apart(given, request))
    return restore(Input(array if picture is given else picture.samples, own), history, with_risk)


def _restore(command: str, arguments: dict[str, Any]) -> Result:
    array, progress, callback, history, others = map(
        arguments.pop, ("array", "progress", "callback", "history", "options")
    )
    stated = parsed_arguments(arguments | others)
    work = partial(
        restore_array, _own(array), checked_request(split(stated)[0], command == "deblur"), history
    )
    result = called(work, progress, callback)
    result.call = command, stated
    return result


@documented()
def denoise(
    array: ArrayLike,
    *,
    strength: Number | None = None,
    colour_strength: Number | None = None,
    region: Sequence[int] | str | None = None,
    progress: Progress | None = None,
    callback: Callback | None = None,
    history: bool = False,
    axes: str | None = None,
    spacing: Numbers | None = None,
    noise: Number | None = None,
    effort: str | None = None,
    mask: ArrayOrFile | None = None,
    errors: ArrayOrFile | None = None,
    reference: ArrayOrFile | None = None,
    dtype: str | None = None,
    prior: str | None = None,
    root: bool | None = None,
    axial: float | None = None,
    frames: int | None = None,
    series: Numbers | None = None,
    series_noise: str | None = None,
    potential: str | Callable[..., ArrayLike] | None = None,
    denoiser: Callable[[np.ndarray, float], ArrayLike] | None = None,
    p: Number | None = None,
    theta: Number | None = None,
    scad_a: Number | None = None,
    tau: Number | None = None,
    model: str | None = None,
    alpha: Number | None = None,
    lambda_: Number | None = None,
    box: Numbers | None = None,
    boundary: str | None = None,
    refine: Number | None = None,
    texture: bool | None = None,
    calm: Number | None = None,
    passband: Number | None = None,
    tones: Numbers | None = None,
    blend: Sequence[str | Mapping[str, Any]] | str | None = None,
    input_share: Number | None = None,
    noise_model: str | None = None,
    gain: Number | None = None,
    peak: Number | None = None,
    looks: Number | None = None,
    offset: Number | None = None,
    read_noise: Number | None = None,
    noise_curve: Numbers | None = None,
    correlation: Numbers | None = None,
    uneven: Numbers | None = None,
    gamma: Number | None = None,
    floor: Number | None = None,
    stabilise: Numbers | None = None,
    stripes: Numbers | None = None,
    gain_stripes: Numbers | None = None,
    compression: int | str | None = None,
    ripple: Numbers | None = None,
    impulses: Number | None = None,
    reject: Number | None = None,
    unclip: bool | None = None,
    unclip_reach: int | None = None,
    simulate: bool | None = None,
    seed: int | None = None,
    mosaic: str | None = None,
    algorithm: str | None = None,
    plain: bool | None = None,
    init: ArrayOrFile | None = None,
    tol: Number | None = None,
    max_iter: int | None = None,
    stop: str | None = None,
    beta: Number | None = None,
    average: bool | None = None,
    kappa: Number | None = None,
    epsilon: Number | None = None,
    mu0: Number | None = None,
    mu_min: Number | None = None,
    mu_factor: Number | None = None,
    rho_hat: Number | None = None,
    armijo: Number | None = None,
    backtrack: Number | None = None,
    stages: int | None = None,
    levels: int | None = None,
    schedule: str | None = None,
    precision: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> Result:
    """Removes noise from a signal, image or volume. What is left out, or None, is chosen from the data.

    `potential` may be a function that gives ρ for an array of sizes, and `denoiser` a function(image, sigma).
    Options that are files on the command line may be arrays.

    Raises `InputError` for bad input or options.
    """
    return _restore("denoise", dict(locals()))


@documented()
def deblur(
    array: ArrayLike,
    *,
    blur: str | None = None,
    psf: ArrayOrFile | None = None,
    strength: Number | None = None,
    colour_strength: Number | None = None,
    region: Sequence[int] | str | None = None,
    progress: Progress | None = None,
    callback: Callback | None = None,
    history: bool = False,
    axes: str | None = None,
    spacing: Numbers | None = None,
    noise: Number | None = None,
    effort: str | None = None,
    mask: ArrayOrFile | None = None,
    errors: ArrayOrFile | None = None,
    reference: ArrayOrFile | None = None,
    dtype: str | None = None,
    psf_grid: Sequence[int] | str | None = None,
    blind: bool | None = None,
    psf_size: int | None = None,
    barcode: bool | None = None,
    star_width: Number | None = None,
    raw_psf: bool | None = None,
    psf_spacing: Numbers | None = None,
    psf_channel: int | None = None,
    psf_scale: Number | None = None,
    centre_psf: bool | None = None,
    psf_error: Number | None = None,
    in_light: bool | None = None,
    pilot_rounds: int | None = None,
    margin: str | None = None,
    saturation: Number | None = None,
    blank: Number | None = None,
    na: Number | None = None,
    wavelength: Numbers | None = None,
    immersion: Number | None = None,
    sample_index: Number | None = None,
    depth: Number | None = None,
    pinhole: Numbers | None = None,
    excitation: Numbers | None = None,
    prior: str | None = None,
    root: bool | None = None,
    axial: float | None = None,
    frames: int | None = None,
    series: Numbers | None = None,
    series_noise: str | None = None,
    potential: str | Callable[..., ArrayLike] | None = None,
    denoiser: Callable[[np.ndarray, float], ArrayLike] | None = None,
    p: Number | None = None,
    theta: Number | None = None,
    scad_a: Number | None = None,
    tau: Number | None = None,
    model: str | None = None,
    alpha: Number | None = None,
    lambda_: Number | None = None,
    box: Numbers | None = None,
    boundary: str | None = None,
    refine: Number | None = None,
    texture: bool | None = None,
    calm: Number | None = None,
    passband: Number | None = None,
    tones: Numbers | None = None,
    blend: Sequence[str | Mapping[str, Any]] | str | None = None,
    input_share: Number | None = None,
    noise_model: str | None = None,
    gain: Number | None = None,
    peak: Number | None = None,
    looks: Number | None = None,
    offset: Number | None = None,
    read_noise: Number | None = None,
    noise_curve: Numbers | None = None,
    correlation: Numbers | None = None,
    uneven: Numbers | None = None,
    gamma: Number | None = None,
    floor: Number | None = None,
    stabilise: Numbers | None = None,
    stripes: Numbers | None = None,
    gain_stripes: Numbers | None = None,
    compression: int | str | None = None,
    ripple: Numbers | None = None,
    impulses: Number | None = None,
    reject: Number | None = None,
    unclip: bool | None = None,
    unclip_reach: int | None = None,
    simulate: bool | None = None,
    seed: int | None = None,
    mosaic: str | None = None,
    algorithm: str | None = None,
    plain: bool | None = None,
    init: ArrayOrFile | None = None,
    tol: Number | None = None,
    max_iter: int | None = None,
    stop: str | None = None,
    beta: Number | None = None,
    average: bool | None = None,
    kappa: Number | None = None,
    epsilon: Number | None = None,
    mu0: Number | None = None,
    mu_min: Number | None = None,
    mu_factor: Number | None = None,
    rho_hat: Number | None = None,
    armijo: Number | None = None,
    backtrack: Number | None = None,
    stages: int | None = None,
    levels: int | None = None,
    schedule: str | None = None,
    precision: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> Result:
    """As `denoise`, and undoes a blur too.

    State it as `blur="G,9,5"`, as `psf=` an array or a file, or by the optics: `na`, `wavelength` and
    `spacing`. With none stated, it is estimated.
    """
    return _restore("deblur", dict(locals()))
