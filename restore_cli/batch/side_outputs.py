"""What a run writes beside its image: log, figure, degraded image, PSF, outliers and table of steps."""

from dataclasses import replace

import numpy as np

from restore_cli.batch import steps
from restore_cli.batch.task import Task
from restore_cli.effects.noise.outliers import set_aside, without_outliers
from restore_cli.errors import InputError
from restore_cli.files import figures, run_figure
from restore_cli.files.atomic import Staging
from restore_cli.files.export import Export, write_images
from restore_cli.files.formats import named_format
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import listed
from restore_cli.files.replacing.parts import Holdings
from restore_cli.files.tables import table_text
from restore_cli.model.units import intensity_type
from restore_cli.notes import Note
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.result import Result, Summary
from restore_cli.run.saved_psf import psf_picture

_RESIDUALS = ("primal_residual", "dual_residual", "multiplier_change", "change")
_LOG_COLUMNS = ("iteration", "energy", "regulariser", "data", *_RESIDUALS, "psnr", "seconds")
_PREVIEW_SIDE = 320


def _degraded_export(path: str, subject: Subject) -> Export:
    """As floats if the format has them, since the noise is not clipped."""
    export = Export.plan(path, subject.picture, None, intensity_type(subject.picture.samples.dtype))
    return Export.plan(path, subject.picture, None) if export.narrowed else export


def _mask_export(path: str, subject: Subject) -> Export:
    picture = subject.picture
    return Export.plan(path, Picture(np.zeros(picture.samples.shape, np.uint8), picture.axes, "tiff"), None)


def _outliers(subject: Subject, result: Result) -> np.ndarray:
    """They are found again, as each plane's own were, so that no run has to keep them."""
    source = subject.input(
        result.observed, replace(subject.request, axes=result.axes, simulate=False, mask=None)
    )
    mask = np.zeros(result.observed.shape, bool)
    for layer, noise in enumerate(result.noises):
        for place in source.frames(layer) if (reject := noise.keys().get("reject")) else ():
            plane = source.observation(place)
            source.plane(mask, place)[...] = set_aside(plane, without_outliers(plane, reject, 1)[0])
    return mask


def is_part_of_log(held: Holdings, name: str) -> bool:
    """Solvers add columns of figures of their own."""
    is_column = name in (*_LOG_COLUMNS, "dataset", "phase") or held[name].samples is not None
    return is_column and held.keys() >= set(_LOG_COLUMNS)


def is_part_of_steps(held: Holdings, name: str) -> bool:
    """The input's own labels come first, and its times or positions last."""
    names = list(held)
    if not held.keys() >= set(steps.STEP_COLUMNS):
        return False
    return (
        names.index(name) <= names.index("length")
        or name.startswith(("start ", "end "))
        or name in steps.ERROR_COLUMNS
    )


def is_part_of_psf(held: Holdings, name: str) -> bool:
    """A PSF is saved as one image, with odd sides but for its layers."""
    part = held[name]
    return len(held) == 1 and bool(part.is_marked) and all(side % 2 for side in part.samples.shape[-2:])


def check(task: Task, subjects: list[Subject]) -> None:
    """Refuses, before any work, what could not be written afterwards."""
    if len(subjects) > 1 and (task.plot or task.degraded or task.steps or task.psf or task.outliers):
        raise InputError(
            "--plot, --save-degraded, --save-psf, --save-outliers and --steps take one image: "
            f"give --dataset one of {listed([one.picture for one in subjects])}"
        )
    if task.degraded:
        _degraded_export(task.degraded, subjects[0])
    if task.psf:  # only its axes matter here
        axes = (
            "".join(
                axis
                for axis in "ZYX"
                if axis in subjects[0].layout.axes and subjects[0].layout.length(axis) > 1
            )
            or "X"
        )
        Export.plan(task.psf, Picture(np.ones((2,) * len(axes), np.float32), axes, "tiff"), None)
    if task.outliers:
        if subjects[0].layout.cell > 1 or subjects[0].request.region or task.request.region:
            raise InputError(
                "save_outliers takes neither a colour mosaic nor a region: leave one of them out"
            )
        _mask_export(task.outliers, subjects[0])
    if task.steps:
        steps.check_is_signal(subjects[0])


def write(task: Task, staging: Staging, subjects: list[Subject], summaries: list[Summary]) -> None:
    if task.psf:
        format = named_format(task.psf)
        picture, option = psf_picture(summaries[0], subjects[0].picture, format.name if format else "tiff")
        write_images(staging, [Export.plan(task.psf, picture, None)], [picture.samples])
        summaries[0].notes += [
            Note("psf-grid", f"it holds a grid of PSFs: --psf needs {option} with it", task.psf)
        ] * bool(option)
    if task.is_image_only:
        return
    results = [summary for summary in summaries if isinstance(summary, Result)]
    result = results[0]
    if task.degraded:
        result.notes += write_images(
            staging, [_degraded_export(task.degraded, subjects[0])], [result.observed]
        )
    if task.outliers:
        write_images(
            staging, [_mask_export(task.outliers, subjects[0])], [1.0 * _outliers(subjects[0], result)]
        )
    if task.log:
        labels = [{"dataset": one.picture.names[0]} if len(subjects) > 1 else {} for one in subjects]
        rows = [{**label, **row} for label, one in zip(labels, results, strict=True) for row in one.history]
        own = dict.fromkeys(name for row in rows for name in row if name != "phase")
        staging.write(task.log, table_text(rows, (*_LOG_COLUMNS, *own, "phase")))
    if task.steps:
        staging.write(task.steps, table_text(list(steps.step_rows(subjects[0], result))))
    if task.plot:
        images = {"observed": result.observed, "restored": result.intensities}
        if result.reference is not None:
            images["clean"] = result.reference
        psnrs = {"observed": result.psnr_observed, "restored": result.psnr}
        is_colour = "C" in (subjects[0].picture.axes or "") and "C" not in result.axes
        axes = result.axes.replace("L", "C") if is_colour else result.axes
        pairs = zip(result.psfs, result.psf_grids, strict=True)
        psfs = [psf if grid is None else grid for psf, grid in pairs]
        figure = run_figure.draw(
            images, axes, psnrs, result.history, psfs, result.config["spacing"], result.noises
        )
        staging.write(task.plot, figures.rendered(figure, task.plot))


def preview_of(result: Result) -> np.ndarray:
    """The centre at full resolution, since shrinking would hide the noise that is to be judged."""
    view = figures.middle_view(result.intensities, result.axes)
    side = _PREVIEW_SIDE if view.ndim > 1 else _PREVIEW_SIDE**2
    return view[
        tuple(slice(max(0, (size - side) // 2), (size + side) // 2) for size in view.shape[:2])
    ].copy()
