"""`restore bound`."""

from typing import Any

import click

from restore_cli.cli.flags import schema_command, stated_keys
from restore_cli.cli.terminal import print_json, print_table, warn
from restore_cli.notes import ignored
from restore_cli.options import JOB_KEYS, as_config, parse_keys, split
from restore_cli.options.input_keys import InputKeys
from restore_cli.options.keys import keys_of
from restore_cli.options.noise_keys import NoiseKeys
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.options.steering_keys import SteeringKeys

# How a minimiser is found, finished and stored is no part of a theorem. Scripts may pass these all the same.
_IGNORED = (keys_of(SolverKeys).keys() - {"beta", "threads"}) | {
    *(
        "refine",
        "texture",
        "calm",
        "passband",
        "blend",
        "input_share",
        "frames",
        "series",
        "series_noise",
        "dtype",
    ),
    *("blind", "psf_size", "barcode", "star_width", "psf_scale", "centre_psf", "psf_error", "in_light"),
    "pilot_rounds",
    *("margin", "saturation", "blank", "prior", "root", "axial", "tones"),
}
# These only say how an image is read, measured or degraded.
_OF_AN_IMAGE = {"effort", "threads", *keys_of(InputKeys), *keys_of(NoiseKeys)} - {"spacing", "noise_model"}


def _warn_of_ignored(flags: dict[str, Any], has_image: bool, has_check: bool) -> None:
    """Of flags alone, since a run's config holds every key."""
    for name in parse_keys(flags):
        if name in _IGNORED:
            warn(ignored(name, "the bounds are for the minimiser of the plain gradient model"))
        elif name in _OF_AN_IMAGE and not (has_image or (has_check and name in keys_of(InputKeys))):
            warn(ignored(name, "it needs an image"))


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
    from restore_cli.recipes.recipe import describe_model
    from restore_cli.run.bounds import bounds_for

    if job.plot:
        figures.check_figure_name(job.plot)
        check_writable(job.plot)
        check_clashes([Task(input or "-", request, plot=job.plot), Task(check or "-", request)], job, config)
        check_plot(job.plot, job)
    setting, bounds, sizes, counts = found = bounds_for(request, input, shape, jumps, check, zero_tol)
    _warn_of_ignored(flags, bool(input), bool(check))
    if zero_tol is not None and not check:
        warn(ignored("zero_tol", "it needs --check"))
    if job.plot:
        figure = bound_figure.draw(
            setting.potential, sizes, counts["tolerance"] if counts else 0.0, bounds["edge_bound"].value
        )
        with Staging() as staging:
            staging.write(job.plot, figures.rendered(figure, job.plot))
    if job.json:
        print_json(found.report())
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
