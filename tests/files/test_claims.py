"""A small file whose header declares millions of frames, or a vast picture, is refused from that header."""

import struct
import time
from pathlib import Path

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.files import makers
from tests.files.support import COPY, listing

MANY = 30_000_000
TINY = np.arange(16, dtype="u1").reshape(4, 4)


def replaced(name, old, new):
    data = Path(name).read_bytes()
    assert old in data
    Path(name).write_bytes(data.replace(old, new))
    return name


def dicom(syntax=uid.ExplicitVRLittleEndian, name="in.dcm", frames=MANY, content=None):
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(TINY, "MONOCHROME2", 8)
    dataset.SOPClassUID, dataset.NumberOfFrames = uid.SecondaryCaptureImageStorage, frames
    dataset.file_meta.TransferSyntaxUID = syntax
    if syntax.is_compressed:
        dataset.PixelData = encapsulate([content or bytes(imagecodecs.jpegls_encode(TINY))])
    dataset.save_as(name, enforce_file_format=True)
    return name


def dicom_series():
    Path("series").mkdir()
    dicom(name="series/1.dcm")
    return "series"


def dicom_frame():
    """The frame's own header is at odds with the object's."""
    stream = bytes(imagecodecs.jpegls_encode(TINY)).replace(b"\x08\0\4\0\4", b"\x08\xea\x60\xea\x60")
    return dicom(uid.JPEGLSLossless, frames=1, content=stream)


def tiff(description):
    tifffile.imwrite("in.tif", TINY, description=description, metadata=None)
    return "in.tif"


def ome_tiff(planes):
    return tiff(
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="4" SizeY="4" SizeZ="1" SizeC="1" SizeT="{MANY}"><Channel ID="Channel:0"/>'
        f'<TiffData IFD="0" PlaneCount="{planes}"/></Pixels></Image></OME>'
    )


def tiff_rows():
    tifffile.imwrite("in.tif", TINY, metadata=None, compression="zlib")
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        file.pages[0].tags["ImageLength"].overwrite(MANY)
    return "in.tif"


def nd2():
    makers.write_nd2("in.nd2", TINY.astype("u2")[None, None, None].repeat(3, 1), [500])
    count = "uiCount\0".encode("utf-16-le")
    return replaced("in.nd2", count + struct.pack("<i", 3), count + struct.pack("<i", MANY))


def czi():
    makers.write_czi(
        "in.czi", [({"T": time, "Y": 0, "X": 0}, TINY.astype("u2")) for time in (0, MANY)], "<a/>"
    )
    return "in.czi"


def lif():
    makers.write_lif("in.lif", {"a": (np.stack([TINY] * 3), 2)}, "", sweep=10)
    old, new = (
        f'NumberOfElements="{words}'.encode("utf-16-le") for words in ('3" Origin="5e-7"', '3000" Origin="5"')
    )
    return replaced("in.lif", old, new)


def fits_cube():
    fits.writeto("in.fits", np.stack([TINY] * 3))
    return replaced("in.fits", b"NAXIS3  =" + b"3".rjust(21), b"NAXIS3  =" + str(MANY).encode().rjust(21))


def nifti():
    nibabel.Nifti1Image(np.stack([TINY] * 3), np.eye(4)).to_filename("in.nii")
    return replaced("in.nii", struct.pack("<4h", 3, 3, 4, 4), struct.pack("<4h", 3, 3, 4000, 4000))


def mrc():
    mrcfile.write("in.mrc", np.stack([TINY] * 3))
    return replaced("in.mrc", struct.pack("<3i", 4, 4, 3), struct.pack("<3i", 4, 4, MANY))


def npy():
    np.save("in.npy", TINY)
    return replaced("in.npy", b"(4, 4), }" + b" " * 7, b"(%d, 4), }" % MANY)


def picture(suffix, layout):
    Image.fromarray(np.zeros((37, 37), "u1")).save(name := f"in.{suffix}")
    return replaced(name, struct.pack(layout, 37, 37), struct.pack(layout, 9000, 9000))


CLAIMS = {
    "dicom": dicom,
    "dicom, deflated": lambda: dicom(uid.DeflatedExplicitVRLittleEndian),
    "dicom, compressed": lambda: dicom(uid.JPEGLSLossless),
    "dicom, a few frames short": lambda: dicom(uid.JPEGLSLossless, frames=3),
    "dicom, in a series": dicom_series,
    "dicom, in a frame": dicom_frame,
    "imagej": lambda: tiff(f"ImageJ=1.53\nimages={MANY}\nframes={MANY}\n"),
    "ome, one plane": lambda: ome_tiff(1),
    "ome, every plane": lambda: ome_tiff(MANY),
    "tiff, rows": tiff_rows,
    "nd2": nd2,
    "czi": czi,
    "lif": lif,
    "fits": fits_cube,
    "nifti": nifti,
    "mrc": mrc,
    "npy": npy,
    "jpeg": lambda: picture("jpg", ">HH"),
    "jpeg 2000": lambda: picture("j2k", ">II"),
    "bmp": lambda: picture("bmp", "<ii"),
    "tga": lambda: picture("tga", "<HH"),
    "sgi": lambda: picture("sgi", ">HH"),
}


@pytest.mark.parametrize("kind", CLAIMS)
def test_it_is_refused_at_once(restore, kind):
    name, start = CLAIMS[kind](), time.process_time()
    assert restore(COPY, name, "-o", "out.tif").refused(name)
    assert time.process_time() - start < 5
    assert listing() == [name]
