"""Seeded containers, each written and read back by its format's own library.

Each holds an image to restore, a second one, and things that are no images. `read` gives them all by name.
"""

import csv
import hashlib
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pydicom
import tifffile
import zarr
from astropy.io import fits
from pydicom import uid
from scipy.io import loadmat, netcdf_file, savemat

from tests.support import blocks, noisy

SHAPE = (17, 21)
OTHER_SCENE = 20_000
RUN = "denoise --potential tv --alpha 50 -q"


def image(seed, shape=SHAPE):
    """Seeds below OTHER_SCENE share a scene, so that only the noise tells two recordings apart."""
    return np.float32(noisy(blocks(shape) if seed < OTHER_SCENE else np.flip(blocks(shape), 0), 0.04, seed))


def fingerprint(values):
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


def files_under(folder="."):
    """The bytes of every file, hidden ones too, and where each link leads."""
    paths = [Path(top, name) for top, folders, files in os.walk(folder) for name in folders + files]
    return {
        str(path): str(path.readlink()) if path.is_symlink() else path.is_dir() or path.read_bytes()
        for path in paths
    }


def refuses(restore, line, *words):
    """With one message that has all of `words`, and with no file changed."""
    before = files_under()
    finished = restore(line)
    assert finished.refused(*words), finished.err
    return files_under() == before


def copied_plainly(path):
    """Leaves it as a copy would be that keeps no extended attributes."""
    for name in os.listxattr(path) if hasattr(os, "listxattr") else ():
        if name.startswith("user."):
            os.removexattr(path, name)


def without_records(path):
    """Leaves it as a plain copy of an earlier release's result would be, which has no seal."""
    copied_plainly(path)
    for file in [*Path(path).rglob("*"), Path(path)]:
        if file.name == ".restore-seal":
            file.unlink()
        elif file.is_file():
            content = re.sub(rb"written by restore \w{28}\Z", b"", file.read_bytes())
            file.write_bytes(re.sub(rb"written by restore \w{28}", b" " * 47, content))


class Zarr:
    suffix, pick, restored, version = ".zarr", "--dataset raw", {"raw"}, 3

    def make(self, path, seed):
        group = zarr.create_group(path, zarr_format=self.version, attributes={"operator": f"no. {seed}"})
        group.create_array("raw", data=image(seed), chunks=(8, 8))
        group.create_array("more/dark", data=image(seed + 1))
        Path(path, "notes.txt").write_text(f"notes {seed}")
        Path(path, "raw", "gain.txt").write_text(f"gain {seed}")
        Path(path, "latest").symlink_to("more")

    def add(self, path):
        zarr.open_group(path).create_array("added", data=image(99) > 0.5)

    def read(self, path):
        group = zarr.open_group(path, mode="r")
        found = {name: fingerprint(group[name][...]) for name in ("raw", "more/dark", "latest/dark")}
        found |= {name: Path(path, name).read_text() for name in ("notes.txt", "raw/gain.txt")}
        return found | dict(group.attrs)


class OldZarr(Zarr):
    version = 2


class Hdf5:
    suffix, pick, restored = ".h5", "--dataset raw", {"raw"}

    def make(self, path, seed):
        with h5py.File(path, "w") as file:
            file["raw"], file["more/dark"], file["notes"] = image(seed), image(seed + 1), f"notes {seed}"
            file["latest"], file.attrs["operator"] = h5py.SoftLink("/more"), f"no. {seed}"

    def add(self, path):
        with h5py.File(path, "r+") as file:
            file["added"] = image(99) > 0.5

    def read(self, path):
        with h5py.File(path) as file:
            names = ("raw", "more/dark", "latest/dark", "notes")
            return {name: fingerprint(file[name][()]) for name in names} | dict(file.attrs)


class Netcdf4(Hdf5):
    suffix = ".nc"


class Netcdf:
    suffix, pick, restored = ".nc", "--dataset raw", {"raw"}

    def make(self, path, seed):
        with netcdf_file(path, "w") as file:
            file.operator = f"no. {seed}"
            for name, size in zip("yx", SHAPE, strict=True):
                file.createDimension(name, size)
            for k, name in enumerate(("raw", "dark")):
                file.createVariable(name, "f", ("y", "x"))[:] = image(seed + k)
            file.createVariable("x", "d", ("x",))[:] = np.arange(SHAPE[1])

    def add(self, path):
        with netcdf_file(path, "a") as file:
            file.added = "checked"

    def read(self, path):
        with netcdf_file(path, mmap=False) as file:
            return {name: fingerprint(one[:]) for name, one in file.variables.items()} | {"": file.operator}


class Matlab:
    suffix, pick, restored = ".mat", "--dataset scan/raw", {"raw"}

    def make(self, path, seed):
        savemat(path, {"scan": {"raw": image(seed), "notes": f"notes {seed}"}, "dark": image(seed + 1)})

    def add(self, path):
        found = loadmat(path, simplify_cells=True)
        savemat(path, {"scan": {**found["scan"], "added": "checked"}, "dark": found["dark"]})

    def read(self, path):
        found = loadmat(path, simplify_cells=True)
        return {name: fingerprint(one) for name, one in {**found["scan"], "dark": found["dark"]}.items()}


class Fits:
    suffix, pick, restored = ".fits", "--dataset RAW", {"RAW"}

    def make(self, path, seed):
        stars = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=image(seed)[0])], name="STARS")
        images = [fits.ImageHDU(image(seed + k), name=name) for k, name in enumerate(("RAW", "DARK"))]
        fits.HDUList([fits.PrimaryHDU(), *images, stars]).writeto(path, overwrite=True)

    def add(self, path):
        fits.append(path, image(99), fits.Header({"EXTNAME": "added"}))

    def read(self, path):
        with fits.open(path) as hdus:
            return {hdu.name: fingerprint(hdu.data) for hdu in hdus[1:]}


class OmeTiff:
    suffix, pick, restored, is_ome = ".ome.tif", "--dataset 1", {1}, True

    def _write(self, path, images):
        with tifffile.TiffWriter(path, ome=self.is_ome) as writer:
            for one in images:
                writer.write(one)

    def make(self, path, seed):
        self._write(path, [image(seed + k, (17 + k, 21)) for k in range(3)])

    def add(self, path):
        with tifffile.TiffFile(path) as tiff:
            images = [one.asarray() for one in tiff.series]
        self._write(path, [*images, image(99, (9, 9))])

    def read(self, path):
        with tifffile.TiffFile(path) as tiff:
            return {index: fingerprint(one.asarray()) for index, one in enumerate(tiff.series)}


class Tiff(OmeTiff):
    suffix, is_ome = ".tif", False


class Table:
    suffix, pick, restored = ".csv", "--columns raw", {"raw"}

    def make(self, path, seed):
        rows = zip(range(200), image(seed, (200,)), image(seed + 1, (200,)), strict=True)
        lines = [f"{time},{raw},{dark},cell {time // 50}\n" for time, raw, dark in rows]
        Path(path).write_text("time,raw,dark,remark\n" + "".join(lines))

    def add(self, path):
        header, *lines = Path(path).read_text().splitlines()
        Path(path).write_text(f"{header},added\n" + "".join(f"{line},checked\n" for line in lines))

    def read(self, path):
        rows = list(csv.DictReader(Path(path).read_text().splitlines()))
        return {name: [row[name] for row in rows] for name in rows[0]}


def write_slice(path, samples, series, number, **more):
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(np.uint16(40000 * samples), "MONOCHROME2", 16)
    dataset.update({"SOPClassUID": uid.CTImageStorage, "SOPInstanceUID": f"1.2.{series}.{number}"})
    dataset.update({"SeriesInstanceUID": f"1.2.{series}", "SeriesNumber": series, "InstanceNumber": number})
    dataset.update({"ImagePositionPatient": [0, 0, number], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]})
    dataset.update(more)
    dataset.save_as(path, enforce_file_format=True)


class Study:
    suffix, pick, restored = "", "--dataset 0", {"A0", "A1", "A2"}

    def make(self, path, seed):
        Path(path, "letters").mkdir(parents=True, exist_ok=True)
        for k, letter in enumerate("AB"):
            for number in range(3):
                write_slice(Path(path, f"{letter}{number}"), image(seed + k + number), seed + k + 1, number)
        plan = pydicom.Dataset()
        plan.update({"SOPClassUID": uid.RTPlanStorage, "SOPInstanceUID": f"1.3.{seed}", "Modality": "RTPLAN"})
        plan.save_as(Path(path, "plan.dcm"), implicit_vr=True, enforce_file_format=True)
        for name in ("report.txt", "letters/referral.txt", ".viewer"):
            Path(path, name).write_text(f"{name} {seed}")

    def add(self, path):
        Path(path, "added").write_text("a report")

    def read(self, path):
        found = {os.path.relpath(name, path): content for name, content in files_under(path).items()}
        slices = {name: pydicom.dcmread(Path(path, name)) for name in self.restored}
        return found | {name: fingerprint(one.pixel_array) for name, one in slices.items()}


CONTAINERS = [
    Zarr(),
    OldZarr(),
    Hdf5(),
    Netcdf4(),
    Netcdf(),
    Matlab(),
    Fits(),
    OmeTiff(),
    Tiff(),
    Table(),
    Study(),
]
