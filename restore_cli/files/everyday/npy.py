"""NumPy's .npy format. Pickled objects are never loaded."""

from typing import BinaryIO

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.raster import Raster
from restore_cli.files.source import Source
from restore_cli.files.stored import arranged, write_raw


def read(source: Source) -> list[Picture]:
    is_first_version = np.lib.format.read_magic(source.file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(source.file)
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds {'pickled objects' if dtype.hasobject else dtype}, not real numbers")
    samples = source.raw(source.file.tell(), shape[::-1] if is_fortran else shape, dtype)
    if is_fortran:
        axes = "".join(chr(ord("A") + axis) for axis in range(len(shape)))
        samples = arranged(samples, axes, axes[::-1])
    return [Picture(samples, None, "npy")]


def _write_header(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> None:
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})


def write(file: BinaryIO, picture: Picture) -> None:
    samples = picture.samples if picture.alpha is None else picture.with_alpha()
    _write_header(file, samples.shape, samples.dtype)
    write_raw(file, samples, samples.dtype)


def can_reserve(like: Picture) -> bool:
    return True


def reserve(file: BinaryIO, like: Picture) -> Raster:
    _write_header(file, like.samples.shape, like.samples.dtype)
    raster = Raster(file.name, file.tell(), like.samples.shape, like.samples.dtype)
    file.truncate(raster.offset + raster.nbytes)
    return raster
