"""The Python interface. Keyword arguments are the command line's options, with `lambda_` for `--lambda`."""

import copy
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.errors import InputError
from restore_cli.evidence import recording
from restore_cli.files.picture import Picture
from restore_cli.options import JOB_KEYS, parse_keys, split
from restore_cli.options.input_keys import FILE_KEYS
from restore_cli.progress import Progress, followed
from restore_cli.run.inputs.checks import checked_request
from restore_cli.run.inputs.companions import as_array
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.patterns import with_pattern
from restore_cli.run.result import Result
from restore_cli.run.steering import restore
from restore_cli.run.watching import Callback, calling_back, checked_callback

__all__ = ["Result", "deblur", "denoise"]

Number = float | str  # text is read as on the command line: "25/255", "none"
Numbers = Sequence[float | str] | Number
ArrayOrFile = ArrayLike | str | PathLike[str]


def _own(value: Any) -> Any:
    """A copy of an array: a result may repeat its run, after the caller has changed the original."""
    return np.array(value, subok=True) if hasattr(value, "__array__") else copy.deepcopy(value)


def _restore(command: str, arguments: dict[str, Any]) -> Result:
    array, progress, history, others = map(arguments.pop, ("array", "progress", "history", "options"))
    if not (progress is None or callable(progress)):
        raise InputError("progress is not a function: give one that takes the stage and the fraction done")
    callback = checked_callback(arguments.pop("callback"))
    parsed = parse_keys(arguments | others)
    for key in parsed.keys() & {*JOB_KEYS, *FILE_KEYS}:
        raise InputError(f"{key} is an option of the command line only: use the Result that is returned")
    stated = {key: _own(value) for key, value in parsed.items()}
    request = checked_request(split(stated)[0], command == "deblur")
    array = _own(array)

    def work() -> Result:
        given = Picture(as_array(array, "the input"), None, "npy")
        picture, own = with_pattern(given, request)
        return restore(Input(array if picture is given else picture.samples, own), record=history)

    with recording() as log, calling_back(callback):
        result = followed(work, progress)
    result.evidence = list(log)
    result.finish_notes()
    result.call = command, stated
    return result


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
    reference: ArrayOrFile | None = None,
    dtype: str | None = None,
    prior: str | None = None,
    root: bool | None = None,
    axial: float | None = None,
    frames: int | None = None,
    series: Numbers | None = None,
    series_noise: str | None = None,
    potential: str | None = None,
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

    `strength` is 1 for what would be chosen, 0 for the input as it is, and 2 for smoother. `colour_strength`
    is the same for colour alone. `region=(x, y, width, height)` restores and returns only that part.
    `axes` says what the array's axes are, such as "YXC" or "ZYX". `restore denoise --help-all` describes the
    rest, and `options` takes them in any other spelling that a config may have.

    `progress(stage, fraction)` is called about ten times a second, on the caller's thread, with the fraction
    of the whole run that is done. What it raises stops the run. `history=True` records each iteration.

    Raises `InputError` for bad input or options.
    """
    return _restore("denoise", dict(locals()))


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
    potential: str | None = None,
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
