"""`restore bound`."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from restore_cli import values
from restore_cli.cli.flags import schema_command, stated_keys
from restore_cli.cli.terminal import print_json, print_table, warn
from restore_cli.errors import InputError
from restore_cli.notes import ignored
from restore_cli.options import JOB_KEYS, Request, as_config, filled, parse_keys, split
from restore_cli.options.input_keys import InputKeys
from restore_cli.options.keys import keys_of
from restore_cli.options.noise_keys import NoiseKeys
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.options.steering_keys import SteeringKeys

if TYPE_CHECKING:
    import numpy as np

    from restore_cli.theory.setting import Premises

_MOST_SAMPLES = 1 << 26
# How a minimiser is found, finished and stored is no part of a theorem. Scripts may pass these all the same.
_IGNORED = (keys_of(SolverKeys).keys() - {"beta", "threads"}) | {
    *("refine", "texture", "calm", "blend", "input_share", "frames", "series", "series_noise", "dtype"),
    *("blind", "psf_size", "barcode", "star_width", "psf_scale", "centre_psf", "psf_error", "in_light"),
    *("margin", "saturation", "blank", "prior", "root", "axial", "tones"),
}
# These only say how an image is read, measured or degraded.
_OF_AN_IMAGE = {"effort", "threads", *keys_of(InputKeys), *keys_of(NoiseKeys)} - {"spacing", "noise_model"}


def _typed_shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9]\d{0,9}([x×,][1-9]\d{0,9}){0,2}", text.strip().lower()):
        raise InputError(
            f"shape cannot be '{text}': give N for a signal, HxW for an image or DxHxW for a volume"
        )
    return tuple(map(int, re.findall(r"\d+", text)))


def _one_image(path: str, request: Request) -> tuple["np.ndarray", Request]:
    import numpy as np

    from restore_cli.model.layout import Layout
    from restore_cli.run.inputs.subjects import open_input

    picture, request = open_input(path, request)
    if Layout.of(picture.samples.shape, picture.axes).plane_count > 1:
        raise InputError(f"{path} is a stack, and bound takes one image: give one plane, or --axes ZYX")
    return np.asarray(picture.samples), request


def _setting_for_shape(shape: tuple[int, ...], request: Request) -> "Premises":
    from restore_cli.model.layout import Layout
    from restore_cli.model.potentials import Potential
    from restore_cli.run.inputs.blurs import stated_blur
    from restore_cli.theory.setting import Premises

    if request.potential is None or request.alpha is None:
        raise InputError("with no image to choose from, bound needs --potential and --alpha or --lambda")
    if request.potential.startswith("tr-") and request.tau is None:
        raise InputError(f"potential {request.potential} is truncated: give --tau")
    usual = Potential.of(request.stated())
    request = filled(request, {key: getattr(usual, key) for key in usual.formula.parameters})
    layout = Layout.of(shape, "ZYX"[-len(shape) :])
    setting = Premises(request, layout.plane_shape, stated_blur(request, layout).blur)
    if not setting.blur.is_pointwise and setting.unknowns > _MOST_SAMPLES:
        raise InputError(f"with a blur, shape is limited to {_MOST_SAMPLES} samples: give a smaller one")
    return setting


def _setting_for_image(path: str, stated: Request) -> "Premises":
    from restore_cli.run.inputs.input import Input
    from restore_cli.run.planning.plan import unblurred_choice
    from restore_cli.theory.setting import Premises

    source = Input(*_one_image(path, stated))
    place = source.places[0]
    choice = unblurred_choice(source)
    observation, request = choice.repaired, filled(source.request, choice.recipe.keys())
    clean = source.plane(source.observed if source.reference is None else source.reference, place)
    # An estimate of the noise in a clean input, or a box that nobody asked for, is no premise for a theorem.
    request = replace(request, noise=stated.noise, box=stated.box)
    return Premises(request, observation.image.shape, source.blur, observation, clean)


def _warn_of_ignored(flags: dict[str, Any], has_image: bool, has_check: bool) -> None:
    """Of flags alone, since a run's config holds every key."""
    for name in parse_keys(flags):
        if name in _IGNORED:
            warn(ignored(name, "the bounds are for the minimiser of the plain gradient model"))
        elif name in _OF_AN_IMAGE and not (has_image or (has_check and name in keys_of(InputKeys))):
            warn(ignored(name, "it needs an image"))


def _number(key: str, parse: values.Parser, text: str | None) -> Any:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InputError(f"{key} cannot be '{text}': {error}") from None


@schema_command(
    "bound",
    "config shape potential p theta lambda blur psf box plot json",
    without=JOB_KEYS.keys() - {"json", "plot", "quiet", "overwrite"} | keys_of(SteeringKeys).keys(),
    hidden=_IGNORED,
    plot="A figure: the potential, and with --check the histogram of the differences.",
    json="Print the bounds as one JSON object.",
    beta="The penalty of the splitting, for the bounds on the prox.",
)
@click.argument("input", required=False)
@click.option("--shape", metavar="HxW", help="The size to work with, when there is no image.")
@click.option(
    "--jumps", metavar="N", help="Nonzero differences of the clean input. [counted; 2 for a signal]"
)
@click.option("--check", metavar="RESTORED", help="Count this image's differences against the edge bound.")
@click.option("--zero-tol", metavar="TOL", help="Differences up to this count as zero. [1e-6 of the range]")
def bound(
    input: str | None,
    config: str | None,
    shape: str | None,
    jumps: str | None,
    check: str | None,
    zero_tol: str | None,
    **flags: Any,
) -> int:
    """Say what a setting guarantees about edges and exact recovery.

    The model is ani and a blur is periodic, as in the theorems, unless you state otherwise.

    \b
    Examples:
      restore bound --potential lp --p 0.5 --lambda 0.2 --shape 64x64
      restore bound gate.csv --potential tr-tv --tau 0.2 --alpha 20 --noise 0.02
      restore bound noisy.png -c run.yaml --check restored.npy --plot gap.png
    """
    request, job = split(stated_keys(config, flags))
    from restore_cli.batch.guard import check_clashes, check_plot
    from restore_cli.batch.task import Task
    from restore_cli.files import bound_figure, figures
    from restore_cli.files.atomic import Staging, check_writable
    from restore_cli.model.layout import Layout
    from restore_cli.model.units import to_intensity
    from restore_cli.recipes.recipe import describe_model
    from restore_cli.recipes.strength import Dose
    from restore_cli.run.inputs.blurs import has_blur
    from restore_cli.run.inputs.checks import checked_request
    from restore_cli.theory import report

    if (input is not None and shape is not None) or not (input or shape or check):
        raise InputError("bound needs a size: give either an image or --shape HxW")
    if job.plot:
        figures.check_figure_name(job.plot)
        check_writable(job.plot)
        check_clashes([Task(input or "-", request, plot=job.plot), Task(check or "-", request)], job, config)
        check_plot(job.plot, job)
    request = replace(
        request,
        alpha=request.alpha
        and request.alpha
        / Dose.of(request.strength, has_blur(request)).factor,  # as a run of this config has it
        strength=None,
        region=None,
        model=request.model or "ani",
        boundary=request.boundary or ("periodic" if has_blur(request) else "reflect"),
        noise_model=request.noise_model or "gaussian",
    )
    restored = None
    if check:
        samples, described = _one_image(check, request)
        layout = Layout.of(samples.shape, described.axes)
        restored = layout.view(to_intensity(samples)[next(layout.layers())[0]])
    if input:
        checked_request(request, has_blur(request))
        setting = _setting_for_image(input, request)
    else:
        sides = _typed_shape(shape) if shape else () if restored is None else restored.shape[1:]
        setting = _setting_for_shape(sides if shape else tuple(n for n in sides if n > 1) or (1,), request)
    setting = replace(setting, jumps=_number("jumps", values.whole(1, 10**12), jumps))
    bounds = report.all_bounds(setting)
    _warn_of_ignored(flags, bool(input), bool(check))
    if zero_tol is not None and not check:
        warn(ignored("zero_tol", "it needs --check"))

    sizes, counts, tolerance = None, None, _number("zero-tol", values.non_negative, zero_tol)
    if restored is not None:
        if sorted(restored.shape[1:]) != sorted(setting.shape[1:]):
            raise InputError(
                f"{check} is not the size that the bounds are for: check the same image's result"
            )
        sizes = report.difference_sizes(restored, setting.gradient.periodic)
        if not sizes.max(initial=0) < float("inf"):
            raise InputError(f"{check} holds NaN or infinite values: give a restored image")
        tolerance = 1e-6 * float(restored.max() - restored.min()) if tolerance is None else tolerance
        counts = report.count_differences(sizes, tolerance, bounds["edge_bound"].value)
    if job.plot:
        figure = bound_figure.draw(setting.potential, sizes, tolerance or 0.0, bounds["edge_bound"].value)
        with Staging() as staging:
            staging.write(job.plot, figures.rendered(figure, job.plot))
    if job.json:
        meanings = {name: one.meaning for name, one in bounds.items()}
        print_json(
            {
                **{name: one.value for name, one in bounds.items()},
                "check": counts,
                "meanings": meanings,
                "config": as_config(setting.request),
            }
        )
        return 0
    rows = [
        (name, "null" if one.value is None else f"{one.value:.6g}", one.meaning)
        for name, one in bounds.items()
    ]
    print(f"For {describe_model(as_config(setting.request))}:\n")
    print_table(("quantity", "value", "meaning"), rows)
    if counts:
        words = "\nDifferences: {zero} zero (to {tolerance:.3g}), {inside} in the gap, {above_gap} above it"
        print(words.format(inside=counts["inside_gap"] or 0, **counts))
    return 0
