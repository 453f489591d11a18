"""The rule: a run may replace what it restored, and whatever restore wrote that nobody has changed.

All else that is at an output's path is either carried over by the writer, or the run is refused here, unless
--overwrite is given. A file of one picture is the exception: to name it as an output is to ask that it be
replaced. A file with no valid record, as an earlier release may have left, is compared with the input.
"""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from restore_cli.errors import InputError
from restore_cli.files import seals
from restore_cli.files.atomic import is_stream
from restore_cli.files.formats import FORMATS, Format, named_format
from restore_cli.files.losses import dropped_extras
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import Contents, files_behind, in_short, listed
from restore_cli.files.replacing import receipts
from restore_cli.files.replacing.holdings import holdings_of, is_one_picture
from restore_cli.files.replacing.likeness import stems_from
from restore_cli.files.replacing.parts import Holdings, Part
from restore_cli.files.replacing.places import Output, check_is_no_read, identity, redirected
from restore_cli.files.source import Source

# Their writers copy the input, and change only the images that were restored.
_CARRY_THE_REST = ("csv", "fits", "hdf5", "matlab", "netcdf", "zarr")
_START_BYTES = 1 << 16


def parts_read(
    inputs: Mapping[str, Iterable[Path]], companions: Mapping[str, Iterable[Path]]
) -> dict[object, str]:
    """By identity, the files that each name leads to and the stores that hold them, but for the inputs."""
    found = {
        identity(place): name
        for name, paths in (*inputs.items(), *companions.items())
        for path in paths
        for place in (path, *(folder for folder in path.resolve().parents if named_format(folder)))
    }
    own = set(map(identity, inputs))
    return {key: name for key, name in found.items() if key not in own or name in companions}


@dataclass(frozen=True)
class Origin:
    """What a run reads."""

    contents: Contents
    restored: Sequence[Picture]
    companions: Sequence[str] = ()

    @cached_property
    def files(self) -> dict[object, str]:
        """By identity, each file that is read besides the input itself, and the name that led to it."""
        source = self.contents.source
        behind = {name: files_behind(name) for name in self.companions}
        return parts_read({source.name: source.followed}, behind)

    def is_at(self, path: str) -> bool:
        """Whether the input is there. A pipe does not say where it starts, so there the content tells."""
        source = self.contents.source
        if is_stream(path) or not Path(path).exists():
            return False
        if source.path is not None:
            return identity(path) == identity(source.path)
        if identity(path) == redirected(sys.stdin):
            return True
        is_alike = Path(path).is_file() and Path(path).stat().st_size == len(source.piped)
        return is_alike and not receipts.input_of(path) and Path(path).read_bytes() == source.piped

    def is_restored(self, picture: Picture) -> bool:
        return any(one.role == "stack" or one.names == picture.names for one in self.restored)

    def is_restorable(self, picture: Picture) -> bool:
        """Whether an earlier run is likely to have restored it."""
        return picture.role != "auxiliary" or self.is_restored(picture)


def is_occupied(path: str) -> bool:
    """An empty file or folder was made for the output, and holds nothing."""
    place = Path(path)
    try:
        return not is_stream(path) and (any(place.iterdir()) if place.is_dir() else place.stat().st_size > 0)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place") from None


def is_plainly_free(output: Output) -> bool:
    """Whether what is there may go, as far as that shows without a look inside it or the input."""
    if output.is_forced or not is_occupied(output.path) or receipts.input_of(output.path):
        return True
    return (output.is_own_file is None and is_one_picture(output.path)) or bool(
        seals.is_unchanged(output.path)
    )


def _carries_the_rest(written: Format | None, picture: Picture) -> bool:
    if written is None or picture.format not in _CARRY_THE_REST:
        return False
    if written.name == "matlab" and picture.format == "hdf5":
        return bool(getattr(picture.native, "is_matlab", False))
    return picture.format in (written.name, written.kin)


def _lost_in_place(path: str, origin: Origin) -> list[str]:
    """The parts of the input that its own result would lack."""
    own, written = FORMATS[origin.restored[0].format], named_format(path)
    if _carries_the_rest(written, origin.restored[0]):
        return []
    if extras := dropped_extras(origin.restored[0], written):
        return list(extras)
    if own.is_raw:
        return [] if written is own and is_one_picture(path) else ["raw data"]
    if written and written.module == own.module:
        return [
            f"image {listed([one])}"
            for one in origin.contents.pictures
            if one.role != "stack" and not origin.is_restored(one)
        ]
    with holdings_of(Source(path)) as held:  # its name belies its format
        is_whole = held.is_one_image or (len(held) == 1 and not Path(path).is_dir())
        return [] if is_whole else [part.label for part in held.values()]


def _is_source_of_input(path: str, source: Source) -> bool:
    """Whether the input is the result of what is at `path`, and so only looks like its original."""
    return source.path is not None and receipts.input_of(source.path) == Path(path).resolve()


def _added_cards(held: Holdings, own: Holdings) -> list[str]:
    """The entries in the headers of results that are not the input's, `own`."""
    known = {text for part in own.values() for text in part.cards}
    results = (part for part in held.values() if part.is_marked)
    return list(
        dict.fromkeys(label for one in results for text, label in one.cards.items() if text not in known)
    )


def _unexplained(
    held: Holdings, own: Holdings, origin: Origin, is_alike: Callable[[Any, Any], bool] | None
) -> list[Part]:
    """Those of `held` that are neither copies of the input's parts, `own`, nor results of its images."""
    pictures = origin.contents.pictures
    unclaimed = [one.samples for one in pictures if origin.is_restorable(one)]
    only_carried = {one.names[0] for one in pictures if not origin.is_restorable(one)}

    def is_result(name: str, part: Part) -> bool:
        if part.made_from is not None:
            return part.made_from in own
        if part.samples is None or is_alike is None:
            return False
        twin = own.get(name)
        original = twin.samples if twin and name not in only_carried else None
        if original is not None and part.is_marked is not False and is_alike(part.samples, original):
            return True
        # Each image accounts for one result, so that a segmentation of it does not pass for another.
        for index, samples in enumerate(unclaimed if part.is_marked else ()):
            if is_alike(part.samples, samples):
                del unclaimed[index]
                return True
        return False

    return [
        part
        for name, part in held.items()
        if not (is_result(name, part) or (name in own and part.is_copy_of(own[name])))
    ]


def _lost(output: Output, origin: Origin | None) -> list[str]:
    """The parts of what is at the output's path that are not this input's to replace."""
    if output.is_own_file:
        with Path(output.path).open("rb") as file:
            if not output.is_own_file(file.read(_START_BYTES)):
                return ["content"]
        if output.is_own_part is None:
            return []
    with holdings_of(Source(output.path)) as held:
        if held.is_one_image and not _added_cards(held, Holdings({})):
            return []
        if output.is_own_part or origin is None:
            if held.is_one_image:
                return _added_cards(held, Holdings({})) if seals.is_unchanged(output.path) is False else []
            is_own = output.is_own_part
            return [part.label for name, part in held.items() if not (is_own and is_own(held, name))]
        source = origin.contents.source
        # A degraded image has detail of its own.
        is_alike = partial(stems_from, by_outlines_alone=not output.is_result)
        is_foreign = _is_source_of_input(output.path, source)
        with holdings_of(source.again(), like=held) as own:
            if held.is_one_signal and held.keys() <= own.keys():
                return []
            lost = [part.label for part in _unexplained(held, own, origin, None if is_foreign else is_alike)]
            if not held.is_one_image:
                return lost or _added_cards(held, own)
            # Cards count as added if the result is this input's, or is known to have been changed.
            return _added_cards(held, own) if not lost or seals.is_unchanged(output.path) is False else []


def check_is_not_read(path: str | Path, files: Mapping[object, str]) -> None:
    """`files` has the identities of what is read, each with the name that led to it."""
    if name := files.get(identity(path)):
        raise InputError(f"{path} would replace a part of {name}, which is being read: choose another name")


def _lost_slices(output: Output, origin: Origin) -> list[str]:
    """A series joins what is in its folder, so only the files that are named like its own are at stake."""
    from restore_cli.files.science.dicom import series

    is_in_place, lost = origin.is_at(output.path), []
    for name, header in series.headers_by_name(origin.restored).items():
        if not is_occupied(str(file := Path(output.path, name))):
            continue
        if origin.files.get(identity(file)) == origin.contents.source.name and is_in_place:
            continue
        if output.is_forced or seals.is_unchanged(file) or series.is_derived_from(file, header):
            check_is_not_read(file, origin.files)
        else:
            lost.append(f"file {name}")
    return lost


def check_replacement(output: Output, origin: Origin | None = None) -> None:
    """Refuses to write `output` if that would lose anything. It has passed `check_places`."""
    path = output.path
    if not is_occupied(path):
        return
    is_series = Path(path).is_dir() and not named_format(path)
    if origin and origin.is_at(path) and not is_series:
        if not output.is_forced:  # only now is a pipe known to come from there
            check_is_no_read(output, str(output.input), "input")
        lost, cure = _lost_in_place(path, origin), "write the result to another name"
    elif origin and is_series:
        lost, cure = _lost_slices(output, origin), "name another folder, or give --overwrite"
    else:
        if origin:
            check_is_not_read(path, origin.files)
        lost = [] if is_plainly_free(output) else _lost(output, origin)
        cure = "choose another name, or give --overwrite"
    if lost:
        raise InputError(f"writing {path} would lose its {in_short(lost)}: {cure}")
