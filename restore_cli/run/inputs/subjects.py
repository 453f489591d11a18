"""The images of a file that a run takes, each with the request that its file completes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.effects.noise.kinds.table import CAMERA_KEYS
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.errors import InputError
from restore_cli.evidence import about
from restore_cli.files.configs import is_file_name
from restore_cli.files.formats import Format, Holds
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import Contents, Reading, listed, open_file
from restore_cli.model.layout import Layout
from restore_cli.model.units import type_range
from restore_cli.notes import Note
from restore_cli.options import Request, filled
from restore_cli.options.blur_keys import OPTICS_KEYS, UNSTATED
from restore_cli.run.inputs.blurs import for_picture
from restore_cli.run.inputs.dyes import with_dyes_apart
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.patterns import with_pattern
from restore_cli.run.inputs.provenance import provenance_of
from restore_cli.run.inputs.sample_facts import SampleFacts, errors_in

_MOST_NAMED = 6  # in a note on what was left alone


class Subject(NamedTuple):
    picture: Picture  # with its axes settled
    request: Request

    @property
    def layout(self) -> Layout:
        return Layout.of(self.picture.samples.shape, self.request.axes, self.request.mosaic)

    @property
    def facts(self) -> SampleFacts:
        return SampleFacts(self.picture.errors, self.picture.times)

    def input(
        self,
        samples: Any,
        request: Request | None = None,
        blur: FoundBlur | None = None,
        facts: SampleFacts | None = None,
    ) -> Input:
        """Make an input of `samples`, which are all of the picture's, or a part that has these `facts`."""
        facts = facts or (self.facts if np.shape(samples) == self.picture.samples.shape else None)
        sensor, (zero, one) = self.picture.sensor, type_range(self.picture.samples.dtype)
        black = None if sensor is None or sensor.black is None else sensor.black / (one - zero)
        return Input(samples, request or self.request, black, blur, provenance_of(self.picture), facts)


def _with_stated_spacing(picture: Picture, spacing: tuple[float, ...], axes: str) -> Picture:
    """Stated steps are micrometres, unless they only repeat the proportions of the file's own."""
    own = picture.spacing if len(spacing) == 3 else None
    if own and np.allclose(np.divide(spacing, own), spacing[0] / own[0]):
        return picture
    letters = "ZYX"[-len(spacing) :] if "Y" in axes or len(spacing) != 2 else "ZX"
    steps = {**(picture.micrometres or {}), **dict(zip(letters, spacing, strict=True))}
    if steps == picture.micrometres:
        return picture
    return replace(picture, micrometres=steps, is_spacing_stated=True, affine=None)


def _as_solved(picture: Picture, request: Request) -> Picture:
    """A scan in X and Z is a picture like any other, unless its blur comes from the optics."""
    axes = picture.axes or ""
    if "Z" not in axes or "Y" in axes or request.axes not in (None, flat := axes.replace("Z", "Y")):
        return picture
    if request.axes is None and request.psf is None and for_picture(request, picture).stated(*OPTICS_KEYS):
        return picture
    steps = picture.micrometres or {}
    lying = {"Y": steps["Z"], "X": steps["X"]} if steps.keys() >= {"Z", "X"} else None
    return replace(picture, axes=flat, micrometres=lying, spacing=picture.spacing and picture.spacing[::2])


def subject_of(picture: Picture, stated: Request) -> Subject:
    solved = _as_solved(picture, stated)
    request = for_picture(stated, solved)
    axes = request.axes or solved.axes
    layout, own = (Layout.of(picture.samples.shape, letters) for letters in (axes, picture.axes))
    has_steps = len(solved.spacing or ()) == layout.dimensions
    spacing = request.spacing or (solved.spacing if has_steps else None)
    # Colours that are solved one by one are still colours in the output.
    keeps_axes = solved is not picture or layout.axes == own.axes.replace("C", "L")
    true_axes = own.axes if keeps_axes else layout.axes
    if stated.spacing:
        picture = _with_stated_spacing(picture, stated.spacing, true_axes)
    return Subject(replace(picture, axes=true_axes), replace(request, axes=axes, spacing=spacing))


def _with_pattern(picture: Picture, stated: Request) -> tuple[Picture, Request]:
    settled, request = with_pattern(picture, replace(stated, axes=stated.axes or picture.axes))
    return settled, request if settled.samples is not picture.samples else replace(request, axes=stated.axes)


def _may_find_errors(request: Request) -> bool:
    return request.is_automatic and not request.stated("noise", "gain", "noise_model", *CAMERA_KEYS)


def open_contents(path: str, request: Request, room: int | None = None) -> Contents:
    errors = (
        request.errors if request.errors is not None else UNSTATED if _may_find_errors(request) else "none"
    )
    is_named = isinstance(errors, str) and errors != "none" and not is_file_name("errors", errors)
    columns = (None if errors == UNSTATED else tuple(errors.split(","))) if is_named else ()
    as_matrix = "Y" in (request.axes or "")
    return open_file(
        path, Reading(as_matrix, request.columns, request.group_by, columns, bool(request.rows)), room
    )


def subjects_in(contents: Contents, request: Request, output: Format | None) -> list[Subject]:
    """All that are asked for, if `output` can hold them."""
    stack = contents.stack
    is_stacked = stack is not None and (
        len(request.axes or "") == len(stack.samples.shape) or (output is not None and output.name == "npy")
    )
    pictures = contents.chosen(request.dataset, is_stacked)
    if isinstance(request.errors, str):  # the errors themselves are not to be restored
        pictures = [
            one for one in pictures if request.errors.lower() not in map(str.lower, one.names)
        ] or pictures
    if request.rows and pictures[0].format != "csv":
        raise InputError(
            f"rows is for a table, and {contents.source.name} is none: give --axes LX for signals in rows"
        )
    if len(pictures) > 1 and output is not None and Holds.SEVERAL not in output.holds:
        raise InputError(
            f"{contents.source.name} holds {len(pictures)} images, and {output} takes one: "
            f"give --dataset one of {listed(pictures)}"
        )
    subjects = []
    for picture in pictures:
        with about(dataset=picture.names[0] if pictures[1:] else None):
            picture = replace(picture, errors=errors_in(contents, picture, request))
            own = request if picture.errors is None else filled(request, {"errors": UNSTATED})
            subjects.append(subject_of(*_with_pattern(picture, with_dyes_apart(picture, own))))
    return subjects


def passed_over(contents: Contents, request: Request) -> list[Note]:
    """A note on the arrays that look like images but were not taken for measurements."""
    others = [one for one in contents.pictures if one.role == "auxiliary" and one.is_wide]
    if request.dataset is not None or not others or len(contents.pictures) == 1:
        return []
    return [Note("passed-over", f"did not restore {listed(others, _MOST_NAMED)}; --dataset takes any one")]


def open_input(path: str, request: Request) -> tuple[Picture, Request]:
    """The one image that is asked for, and `request` with what the file says of axes and spacing."""
    if request.mosaic not in (None, "none"):
        raise InputError(f"{path} is taken here as it is stored: leave out --mosaic")
    subject = subject_of(open_contents(path, request).only(request.dataset), request)
    return subject.picture, subject.request
