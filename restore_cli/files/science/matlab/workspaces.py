"""Reads MAT-files before version 7.3. Writes one of the input's version, or a new one."""

import io
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files import seals
from restore_cli.files.formats import FORMATS
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.science import conventions
from restore_cli.files.science.matlab import arrays
from restore_cli.files.science.matlab.elements import HEADER_BYTES, Element, MatFile, Variable
from restore_cli.files.source import Source
from restore_cli.files.stored import arranged

_TEXT_BYTES = 116  # of the header, which are free words


@dataclass
class _Native:
    file: MatFile
    element: Element


def _from_version_4(data: bytes) -> bytes:
    """Version 5 holds all that version 4 can."""
    from scipy.io import loadmat, savemat

    savemat(newer := io.BytesIO(), loadmat(io.BytesIO(data)))
    return newer.getvalue()


def _picture(source: Source, file: MatFile, variable: Variable) -> Picture:
    stored = variable.stored
    samples = arrays.transposed(source.in_pieces(stored.shape, variable.dtype, (1,), stored.__getitem__))
    picture = Picture(samples, arrays.axes_of(samples.shape), "matlab", scale=Scale(), names=(variable.name,))
    picture.blanks = Blanks() if variable.dtype.kind == "f" else None
    if variable.dtype.kind == "b" or not picture.is_wide or conventions.is_description(variable.name, {}):
        picture.role = "auxiliary"
    picture.aliases = (variable.name.replace("/", "."),)
    picture.native, picture.native_parts = _Native(file, variable.element), ("other variables",)
    return picture


def read(source: Source) -> list[Picture]:
    source.admit((source.size,), np.dtype(np.uint8))
    data = source.file.read()
    if 0 in data[:4]:  # later versions start with text
        data = _from_version_4(data)
    if data[HEADER_BYTES - 4 : HEADER_BYTES] not in (b"\0\1IM", b"\1\0MI"):
        raise CurableFault("its header is damaged or of an unknown version; save it again with -v7")
    file = MatFile(source, data)
    return [_picture(source, file, variable) for variable in file.variables() if variable.stored.size > 1]


def _is_version_7_3(picture: Picture) -> bool:
    return bool(getattr(picture.native, "is_matlab", False))


def _as_in_matlab(picture: Picture) -> np.ndarray:
    """Rows, columns and colours first, and then the other axes from the innermost out."""
    axes = picture.axes or ""
    order = [letter for letter in dict.fromkeys("YXC" + axes[::-1]) if letter in axes]
    return np.asarray(arranged(picture.samples, axes, "".join(order)))


def losses(picture: Picture) -> list[str]:
    is_foreign = picture.native and not (isinstance(picture.native, _Native) or _is_version_7_3(picture))
    return ["it holds just the restored samples, with no attributes or other datasets"] * bool(is_foreign)


def write(file: BinaryIO, *pictures: Picture) -> None:
    if isinstance(native := pictures[0].native, _Native):
        samples = {one.native.element: np.asarray(arrays.transposed(one.samples)) for one in pictures}
        native.file.write(file, samples)
    elif _is_version_7_3(pictures[0]):
        FORMATS["hdf5"].codec("MATLAB 7.3").write(file, *pictures)
        return
    else:
        from scipy.io import savemat

        names = [f"data{index}" for index in range(len(pictures))] if len(pictures) > 1 else ["data"]
        savemat(file, dict(zip(names, map(_as_in_matlab, pictures), strict=True)))
    file.seek(_TEXT_BYTES - len(seals.ROOM))
    file.write(seals.ROOM)
