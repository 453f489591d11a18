"""The Python interface for experiments: a user's own operator, a grid of settings, and the bounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore_cli import values
from restore_cli.api import ArrayOrFile, Number, Numbers, called, parsed_arguments, restore_array
from restore_cli.blas import one_blas_thread
from restore_cli.errors import InputError, RestoreError
from restore_cli.options import split
from restore_cli.options.docstrings import documented
from restore_cli.progress import Progress
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.checks import checked_request
from restore_cli.run.result import Result
from restore_cli.run.watching import Callback


@documented(
    data="What was measured, real or complex, in any shape.",
    operator="A matrix, dense or sparse, or an object with `matvec` and `rmatvec`, which take and give flat "
    "vectors. `rmatvec` must be the adjoint, and that is checked.",
    shape="The image's.",
    noise="The standard deviation of each value of the data, or of each one's real and imaginary part. The "
    "weight follows from it. 0 makes the data a constraint.",
    potential="As for `denoise`. [tv; lp if it explains exact data with flat regions]",
    boundary="reflect or periodic, for the differences. [reflect]",
    box="Bounds on the result, such as (0, inf). [none]",
    algorithm="admm is the only one.",
    beta="A fixed penalty.",
    options="The rest of a reconstruction's own `config`.",
)
def reconstruct(
    data: ArrayLike,
    operator: Any,
    shape: Sequence[int] | int,
    *,
    noise: Number | None = None,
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
    axes: str | None = None,
    reference: ArrayOrFile | None = None,
    algorithm: str | None = None,
    plain: bool | None = None,
    init: ArrayOrFile | None = None,
    tol: Number | None = None,
    max_iter: int | None = None,
    beta: Number | None = None,
    kappa: Number | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    callback: Callback | None = None,
    history: bool = False,
    **options: Any,
) -> Result:
    """Finds the real image u that minimises Σ ρ(‖∇u‖) + (α/2)‖A u − data‖², for your own operator A.

    Raises `InputError` for bad input or options.
    """
    arguments = dict(locals())
    from restore_cli.run.reconstruction import Reconstruction

    for name in ("data", "operator", "shape", "progress", "callback", "history"):
        del arguments[name]
    stated = parsed_arguments(
        arguments.pop("options") | {k: v for k, v in arguments.items() if v is not None}
    )
    for key in stated.keys() - arguments.keys():
        raise InputError(f"reconstruct has no use for {key}: leave it out")
    try:
        sides = tuple(map(values.whole(1, 2**31), values.items(shape)))
    except ValueError:
        raise InputError(f"shape cannot be {shape!r}: give the image's, such as (256, 256)") from None
    request = checked_request(split(stated)[0], deblur=False)
    result = called(
        lambda: Reconstruction(data, operator, sides, request).result(history), progress, callback
    )
    result.call = "reconstruct", stated
    return result


def _run_of(work: tuple[Any, dict[str, Any]]) -> dict[str, Any]:
    from restore_cli.batch.reports import figures_of

    array, keys = work
    request = split(keys)[0]
    result = restore_array(array, checked_request(request, has_blur(request)), with_risk=True)
    return (
        figures_of(result)
        | result.findings
        | {"config": result.config, "notes": list(map(str, result.notes))}
    )


@documented(
    grid="Maps any option to a list of values, or a range such as 'log:1:100:5'. All combinations are run.",
    runs="Variants, each with a `name`, its own options and perhaps a `grid`, crossed with the grid.",
    jobs="Worker processes on this machine. [1]",
    options="Those of `denoise` or `deblur`, for every run. A run with a blur deblurs.",
)
def sweep(
    array: ArrayLike,
    grid: Mapping[str, Any] | None = None,
    *,
    runs: Sequence[Mapping[str, Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Tries a grid of settings, and gives a row for each run: the columns of results.csv, and its `config`.

    A run that fails has the `status` "failed", and its `message`. Nothing is written.
    """
    from restore_cli.batch.executors import Executor
    from restore_cli.batch.grids import Sweep
    from restore_cli.batch.sweep import COLUMNS
    from restore_cli.options import parse_keys

    plan = Sweep(["array"], parsed_arguments(options), source="sweep")
    plan.vary(grid, None if runs is None else list(runs))
    settings = plan.settings()
    for request in (split(one.keys)[0] for one in settings):
        checked_request(request, has_blur(request))
    executor = Executor.of(split(parse_keys({"jobs": jobs, "scheduler": scheduler}))[1], len(settings))
    work = (
        (array, one.keys | {"threads": executor.threads_each(one.keys.get("threads"))}) for one in settings
    )
    swept = dict.fromkeys(key for one in settings for key in one.swept)
    rows = [{**swept, **one.swept, **dict.fromkeys(COLUMNS), "status": "ok"} for one in settings]
    with executor.map(_run_of, work) as answers:
        for index, answer in answers:
            rows[index] |= (
                {"status": "failed", "message": str(answer)} if isinstance(answer, RestoreError) else answer
            )
    return rows


@documented(
    array="An image to choose what is left out from, and to count the jumps of.",
    shape="The size to work with, when there is no image.",
    jumps="Nonzero differences of the clean input. [counted; 2 for a signal]",
    check="A restored image, whose differences are counted against the edge bound.",
    zero_tol="Differences up to this count as zero. [1e-6 of the range]",
    options="The model's, as for `denoise` and `deblur`.",
)
def bound(
    array: ArrayOrFile | None = None,
    *,
    shape: Sequence[int] | int | str | None = None,
    jumps: int | None = None,
    check: ArrayOrFile | None = None,
    zero_tol: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Says what a setting guarantees about edges and recovery, with the keys of `restore bound --json`."""
    from restore_cli.run.bounds import bounds_for

    with one_blas_thread():
        return bounds_for(split(parsed_arguments(options))[0], array, shape, jumps, check, zero_tol).report()
