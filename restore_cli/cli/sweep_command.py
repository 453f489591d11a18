"""`restore sweep`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from restore_cli.cli.flags import schema_command
from restore_cli.cli.terminal import Terminal, print_json, print_table, warn
from restore_cli.errors import InputError
from restore_cli.options import parse_keys, split

if TYPE_CHECKING:
    from restore_cli.batch.standings import Standings

_SINGLE_RUN_KEYS = (
    "log",
    "plot",
    "save_degraded",
    "save_psf",
    "save_outliers",
    "steps",
    "skip_existing",
    "overwrite_input",
    "verbose",
)
_SHOWN = 20


def _print_ranking(standings: "Standings") -> None:
    from restore_cli.files.sweep_figures import label_of

    ranking = standings.ranking()
    digits = 2 if standings.measure == "psnr" else 4
    rows = [
        (str(rank), f"{one.score:.{digits}f}", label_of(one.swept)) for rank, one in enumerate(ranking, 1)
    ]
    if rows:
        print_table(("rank", standings.measure, "setting"), rows[:_SHOWN])


@schema_command(
    "sweep",
    "output config grid reference plugin save_images jobs shard scheduler dry_run json",
    without=_SINGLE_RUN_KEYS,
    output="The folder for the runs' records, results.csv, the summary, best.yaml and the figures.",
    json="Print one JSON object a line for each run, and no ranking.",
    format="The kind of file that --save-images writes, such as tif or npy. [each input's]",
)
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option(
    "--grid", metavar="KEY=VALUES", multiple=True, help="Vary a key: 5,10,20 or log:1:100:5 or lin:0:1:3."
)
@click.option("--save-images", is_flag=True, help="Keep each run's image.")
@click.option("--save-logs", is_flag=True, help="Keep each run's convergence log.")
@click.option(
    "--figures/--no-figures", default=True, help="Draw the scores, the convergence and the contact sheet."
)
def sweep(
    inputs: Sequence[str],
    config: str | None,
    grid: Sequence[str],
    save_images: bool,
    save_logs: bool,
    figures: bool,
    **flags: Any,
) -> int:
    """Try a grid of settings, and rank them.

    Finished runs are kept in the -o folder, so running again does only what is missing or changed.

    \b
    Examples:
      restore sweep -c grid.yaml -o results/
      restore sweep noisy.png --potential tv --grid alpha=log:3:30:7 -o results/
      restore sweep -c grid.yaml -o results/ --shard auto
    """
    from restore_cli.batch import sweep as sweeping
    from restore_cli.batch.grids import Sweep
    from restore_cli.batch.naming import expand_folders, left_out
    from restore_cli.batch.records import SweepFolder
    from restore_cli.batch.standings import standings_of
    from restore_cli.files.atomic import is_stream
    from restore_cli.files.configs import other_version

    plan = Sweep.read(config, bool(inputs), warn) if config else Sweep()
    plan.apply_flags(parse_keys(flags), grid)
    named = inputs or plan.inputs
    plan.inputs = list(dict.fromkeys(expand_folders(named)))
    plan.save_images |= save_images
    plan.save_logs |= save_logs
    job = split(plan.base)[1]
    for key in plan.base.keys() & {"log", "plot", "save_degraded", "save_psf", "save_outliers", "steps"}:
        raise InputError(f"{config}: {key} is for a single run: a sweep has save_logs and save_images")
    if not plan.inputs or any(map(is_stream, plan.inputs)):
        raise InputError("a sweep needs input files: name them, or list them under inputs in its file")
    if job.dry_run:
        plan.settings()
        print(f"{plan.count()} runs")
        return 0
    if job.output in (None, "-"):
        raise InputError("a sweep needs a folder for its results: give -o FOLDER")
    runs, folder, terminal = sweeping.plan_runs(plan, job), SweepFolder(str(job.output)), Terminal(job.quiet)
    foreign = sweeping.check_folder(runs, folder, config, job)
    folder.open()
    for note in left_out(named, job.output):
        warn(note)
    missing, failures = sweeping.missing_runs(runs, folder, job.shard), []
    terminal.say(f"{len(runs)} runs, {len(missing)} to do")

    def finished(record: dict[str, Any]) -> None:
        terminal.show(record["input"], advance=1)
        if record["status"] != "ok":
            if record["message"] not in failures:
                warn(record["message"])
            failures.append(record["message"])

    if missing:
        with terminal.working(len(missing)):
            sweeping.carry_out(missing, folder, job, finished)
    if (standings := standings_of(runs, folder)) is None:
        terminal.say("this shard is done; the last one to end writes results.csv")
    else:
        standings.write(folder, figures, foreign)
        for name in foreign:
            warn(
                f"{folder.path / name} is not the sweep's own, and was left as it is: --overwrite replaces it"
            )
        for version, count in standings.other_versions().items():
            warn(f"{count} finished runs were made by {other_version(version)}: a new -o folder redoes them")
        for row in standings.rows() if job.json else ():
            print_json(row)
        if not job.json:
            _print_ranking(standings)
        if unfinished := sum(
            one["converged"] is False and one["config"]["tol"] != 0 for one in standings.records.values()
        ):
            warn(f"{unfinished} runs stopped at their iteration limit; see the converged column")
    if failures:
        warn(f"{len(failures)} of {len(missing)} runs failed; running again retries them")
    return 1 if failures else 0
