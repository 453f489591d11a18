"""What a stated region makes of an image in a file."""

from dataclasses import replace

from restore_cli.files.cropping import cropped
from restore_cli.files.tags.orientation import stored_spans, swaps_sides
from restore_cli.model.layout import Layout
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.regions import Region

_DEVELOPING_MARGIN = 24  # samples that interpolating the colours draws on
_DEVELOPING_GRID = 48  # on which any colour filter repeats


def _part(subject: Subject, region: Region) -> Subject:
    picture = cropped(subject.picture, region.along(subject.layout.axes))
    return Subject(picture, replace(subject.request, region=None))


def with_region(subject: Subject, is_developed: bool) -> tuple[Subject, Subject]:
    """`subject` as it is to be restored, and the part of it that is written.

    A region is counted in the picture that the whole would give, and a developed one has been turned upright.
    """
    layout, stated = subject.layout, subject.request.region
    if not is_developed:
        return subject, _part(subject, Region.stated(stated, layout))
    from restore_cli.files.raw.cropping import least_side, orientation_of

    orientation, sides = orientation_of(subject.picture), Region.all_of(layout).shape
    upright = Layout(sides[:: -1 if swaps_sides(orientation) else 1], "YX")
    shown = Region.stated(stated, upright)
    region = Region(*stored_spans(shown, upright.shape, orientation))
    # All that a side lacks may have to come from one end.
    margins = tuple(max(_DEVELOPING_MARGIN, least_side(subject.picture) - side) for side in region.shape)
    needed = region.grown(margins, _DEVELOPING_GRID, layout)
    part = _part(subject, needed)
    part.picture.native = replace(part.picture.native, shown=region.within(needed))
    numbers = (needed.columns.start, needed.rows.start, *needed.shape[::-1])
    return subject._replace(request=replace(subject.request, region=numbers)), part
