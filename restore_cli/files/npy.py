"""NumPy's .npy format. Pickled objects are never loaded."""

from typing import BinaryIO

import numpy as np

from restore_cli.files.picture import Admit, Picture
from restore_cli.files.raster import Raster, raster_in


def read(file: BinaryIO, admit: Admit) -> Picture:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds {'pickled objects' if dtype.hasobject else dtype}, not real numbers")
    if not is_fortran and (raster := raster_in(file, file.tell(), shape, dtype)):
        return Picture(raster, None, "npy")
    admit(shape, dtype)
    file.seek(0)
    return Picture(np.load(file, allow_pickle=False), None, "npy")


def write(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.with_alpha(), allow_pickle=False)


def reserve(file: BinaryIO, like: Picture, dtype: np.dtype) -> Raster:
    shape = like.samples.shape
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    raster = Raster(file.name, file.tell(), shape, dtype)
    file.truncate(raster.offset + raster.nbytes)
    return raster
