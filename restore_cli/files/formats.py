"""The file formats: how each is recognised, and what it can hold. This module imports no numerical library.

A format's module has `read(source) -> list[Picture]` and `write(target, *pictures)`.
"""

import importlib
from enum import Flag, auto
from pathlib import Path
from typing import Any, NamedTuple

from restore_cli.errors import InputError

MAX_TEXT_BYTES = 1 << 28
SIGNATURE_BYTES = 2056  # enough for every signature below


class Holds(Flag):
    NOTHING = 0
    ALPHA = auto()
    ICC = auto()
    COLOUR_CODES = auto()  # for primaries and a tone curve
    EXIF = auto()
    XMP = auto()
    IPTC = auto()
    COMMENT = auto()
    CMYK = auto()
    BLANKS = auto()  # a mark for integer samples that hold no data; floats have NaN
    SCALE = auto()  # a slope and intercept from samples to values
    VOXEL_SIZE = auto()
    FRAME_TIME = auto()
    CHANNEL_NAMES = auto()
    OPTICS = auto()
    AFFINE = auto()
    MOSAIC = auto()  # the pattern of a colour filter
    SIGNALS = auto()  # arrays with no Y
    SEVERAL = auto()  # images in one file
    LARGE = auto()  # it is written piece by piece, so the image need not fit in memory


class Format(NamedTuple):
    name: str
    module: str  # imported on use, since each brings its own library
    suffixes: tuple[str, ...]
    signatures: tuple[bytes | tuple[int, bytes], ...] = ()  # at the start, or at an offset
    types: tuple[str, ...] = ()  # the sample types that it holds, narrowest first; none means any
    axes: str | None = None  # those that it has a place for; None means any
    holds: Holds = Holds.NOTHING
    longest_side: int = 2**31 - 1
    label: str = ""  # its name in messages, if that is not `name` in capitals
    kin: str = ""  # a format whose native metadata it can take over
    written_as: str = ""  # for a format that is only read: the suffix that its results get
    is_folder: bool = False
    extra: str = "formats"  # of the package, which brings its library

    def __str__(self) -> str:
        return self.label or self.name.upper()

    @property
    def is_flat(self) -> bool:
        """Whether it holds just one grey or colour image."""
        return self.axes == "YXC"

    @property
    def is_raw(self) -> bool:
        return self.module == "raw"

    def codec(self, path: str) -> Any:
        """Its module. `path` is the file that needs it."""
        try:
            return importlib.import_module(f"restore_cli.files.{self.module}")
        except ImportError as error:
            missing = (error.name or "a library").partition(".")[0]
            cure = f"pip install 'restore-cli[{self.extra}]'"
            raise InputError(f"{path}: {self} needs {missing}, which is missing: {cure}") from None


_BYTE, _WORD, _SHORT = ("uint8",), ("uint8", "uint16"), ("uint8", "uint16", "int16")
_COMMON = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")
_WIDE = (*_COMMON[:6], "uint64", "int64", *_COMMON[6:])
_MICROSCOPY = Holds.VOXEL_SIZE | Holds.FRAME_TIME | Holds.CHANNEL_NAMES | Holds.SEVERAL | Holds.LARGE
_PHOTO = Holds.ICC | Holds.EXIF | Holds.XMP
_CODED = _PHOTO | Holds.COLOUR_CODES | Holds.ALPHA
_TIFF = _MICROSCOPY | _PHOTO | Holds.IPTC | Holds.OPTICS | Holds.ALPHA | Holds.BLANKS | Holds.MOSAIC
_DICOM = Holds.BLANKS | Holds.SCALE | Holds.VOXEL_SIZE
_ARRAYS = Holds.CMYK | Holds.SIGNALS | Holds.SEVERAL
_DATASETS = _ARRAYS | Holds.VOXEL_SIZE | Holds.BLANKS | Holds.LARGE
_HDF5 = tuple((offset, b"\x89HDF\r\n\x1a\n") for offset in (0, 512, 1024, 2048))

_RAW_SUFFIXES = (
    *(".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".sr2", ".srf", ".raf", ".orf", ".rw2", ".rwl"),
    *(".pef", ".srw", ".mrw", ".3fr", ".fff", ".iiq", ".mef", ".mos", ".erf", ".kdc", ".dcr"),
)
_RAW_MARKS = (
    (4, b"ftypcrx "),
    (6, b"HEAPCCDR"),
    b"FUJIFILMCCD",
    b"IIRO",
    b"IIRS",
    b"MMOR",
    b"IIU\0",
    b"\0MRM",
)
_HEIC_MARKS = tuple((4, b"ftyp" + brand) for brand in (b"heic", b"heix", b"heim", b"heis", b"mif1"))

# fmt: off
FORMATS = {entry.name: entry for entry in (
    # First, since its preamble may be a TIFF's header.
    Format("dicom", "science.dicom.single", (".dcm", ".dicom", ".ima"), ((128, b"DICM"),), _SHORT, "TZYXC",
           _DICOM, 65535),
    Format("dicom-series", "science.dicom.series", (), (), _SHORT, "TZYXC",
           _DICOM | Holds.SEVERAL | Holds.LARGE, label="a DICOM series", is_folder=True),
    Format("png", "everyday.png", (".png",), (b"\x89PNG",), _WORD, "YXC",
           _CODED | Holds.IPTC | Holds.COMMENT, 1_000_000),
    Format("tiff", "tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
           holds=_TIFF | Holds.CMYK | Holds.SIGNALS),
    Format("ome-tiff", "tiff", (".ome.tif", ".ome.tiff", ".ome.btf"), (), _COMMON, "TLZYXC", _TIFF,
           kin="tiff"),
    Format("npy", "everyday.npy", (".npy",), (b"\x93NUMPY",),
           holds=Holds.ALPHA | Holds.CMYK | Holds.SIGNALS | Holds.LARGE),
    Format("jpeg", "everyday.jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), _BYTE, "YXC",
           _PHOTO | Holds.IPTC | Holds.COMMENT | Holds.CMYK, 65500),
    Format("webp", "everyday.pillow", (".webp",), (b"RIFF",), _BYTE, "YXC", _PHOTO | Holds.ALPHA, 16383),
    Format("fits", "science.fits", (".fits", ".fit", ".fts", ".fits.gz", ".fits.fz", ".fz"), (b"SIMPLE  =",),
           _WIDE, "TLZYX",
           Holds.BLANKS | Holds.SCALE | Holds.SIGNALS | Holds.SEVERAL | Holds.LARGE | Holds.MOSAIC),
    Format("nifti", "science.nifti", (".nii", ".nii.gz"), ((344, b"n+1\0"), (4, b"n+2\0")), _WIDE, "LTZYX",
           Holds.SCALE | Holds.VOXEL_SIZE | Holds.FRAME_TIME | Holds.AFFINE | Holds.LARGE, label="NIfTI"),
    Format("mrc", "science.mrc", (".mrc", ".map", ".mrcs", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
           ((208, b"MAP "), (208, b"MAP\0")), ("int8", "uint16", "int16", "float16", "float32"), "TZYX",
           Holds.VOXEL_SIZE | Holds.LARGE),
    Format("hdf5", "science.hdf5", (".h5", ".hdf5", ".hdf", ".nxs"), _HDF5, holds=_DATASETS),
    # The current versions of these three are HDF5, and are recognised as such.
    Format("netcdf", "science.netcdf.variables", (".nc", ".nc4"), (b"CDF\1", b"CDF\2", b"CDF\5"), _WIDE,
           holds=_DATASETS, label="netCDF", kin="hdf5"),
    Format("matlab", "science.matlab.workspaces", (".mat",), ((124, b"\0\1IM"), (124, b"\1\0MI")), _WIDE,
           holds=_ARRAYS, kin="hdf5"),
    Format("imaris", "science.imaris", (".ims",), (), ("uint8", "uint16", "uint32", "float32"),
           holds=_DATASETS, label="Imaris", kin="hdf5"),
    Format("zarr", "science.ome_zarr", (".ome.zarr", ".zarr"), (), (), "TLZYX", _MICROSCOPY, label="OME-Zarr",
           is_folder=True),
    Format("nd2", "microscopes.nikon", (".nd2",), (b"\xda\xce\xbe\x0a",), written_as=".ome.tif"),
    Format("czi", "microscopes.zeiss", (".czi",), (b"ZISRAWFILE",), written_as=".ome.tif"),
    Format("lif", "microscopes.leica", (".lif",), (b"\x70\0\0\0",), written_as=".ome.tif"),
    # DNG and most other raw files are TIFFs, and are told from one by their tags.
    Format("dng", "raw", (".dng",), (), ("uint16",), holds=Holds.LARGE, kin="raw", extra="raw"),
    Format("raw", "raw", _RAW_SUFFIXES, _RAW_MARKS, label="a camera's raw file", written_as=".dng",
           extra="raw"),
    # Last of those with signatures, since theirs are short.
    Format("bmp", "everyday.pillow", (".bmp",), (b"BM",), _BYTE, "YXC"),
    Format("netpbm", "everyday.netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6"), _WORD, "YXC"),
    Format("gif", "everyday.pillow", (), (b"GIF8", b"P1", b"P4"), _BYTE, "YXC", written_as=".png"),
    Format("csv", "sheets.signals", (".csv", ".tsv", ".txt", ".dat"), holds=Holds.SIGNALS),
    Format("jpeg2000", "everyday.jpeg2000", (".jp2",), ((4, b"jP  "),), _WORD, "YXC",
           _PHOTO | Holds.IPTC | Holds.ALPHA, label="JPEG 2000"),
    Format("j2k", "everyday.jpeg2000", (".j2k",), (b"\xffO\xffQ",), _WORD, "YXC", Holds.ALPHA,
           label="a JPEG 2000 codestream"),
    Format("avif", "everyday.avif", (".avif",), ((4, b"ftypavif"),), _BYTE, "YXC", _CODED),
    Format("heic", "everyday.heic", (".heic", ".heif", ".hif"), _HEIC_MARKS, _WORD, "YXC", _CODED, 16384,
           extra="heic"),
    Format("jpegxl", "everyday.jpegxl", (".jxl",), (b"\0\0\0\x0cJXL ", b"\xff\x0a"), _WORD, "YXC", _CODED,
           label="JPEG XL"),
    Format("tga", "everyday.others", (".tga",), (), _BYTE, "YXC", Holds.ALPHA, 65535),
    Format("other", "everyday.others", (".pcx", ".sgi", ".qoi", ".dds", ".psd", ".ras", ".pfm", ".ico"),
           label="a picture", written_as=".tif"),
)}
# fmt: on
BY_SUFFIX = {suffix: entry for entry in FORMATS.values() for suffix in entry.suffixes}
WRITTEN_SUFFIXES = [suffix for suffix, entry in BY_SUFFIX.items() if not entry.written_as]
SUFFIXES = ".png, .tif, .ome.tif, .jpg, .npy, .csv, .fits, .nii, .dcm, .mrc, .h5, .nc, .mat, .ome.zarr"
_MOST_PROBED = 32  # files of a folder, to tell whether it is a DICOM series
_ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")


def split_name(path: str | Path) -> tuple[str, str]:
    """A file's stem, and its suffix in lower case, which may be a double one such as .nii.gz."""
    name = Path(path).name
    suffix = "".join(Path(name.lower()).suffixes[-2:])
    suffix = suffix if suffix in BY_SUFFIX else Path(name.lower()).suffix
    return name[: len(name) - len(suffix)], suffix


def named_format(path: str | Path) -> Format | None:
    return BY_SUFFIX.get(split_name(path)[1])


def _signature(entry: Format, start: bytes) -> bytes | None:
    placed = (mark if isinstance(mark, tuple) else (0, mark) for mark in entry.signatures)
    return next((mark for offset, mark in placed if start.startswith(mark, offset)), None)


def is_dicom(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(_signature(FORMATS["dicom"], file.read(SIGNATURE_BYTES)))
    except OSError:
        return False


def visible_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name[0] != "." and path.is_file())


def folder_format(folder: Path) -> Format | None:
    """The format of a folder that is one input; None for a folder of inputs."""
    try:
        if not folder.is_dir():
            return None
        if any((folder / mark).is_file() for mark in _ZARR_MARKS):
            return FORMATS["zarr"]
        files = visible_files(folder)
    except OSError:  # whoever lists it next will report that
        return None
    if pictures := sum(named_format(path) not in (None, FORMATS["dicom"], FORMATS["csv"]) for path in files):
        # Slices with no ending can only be taken as a series, and then a few pictures are its previews.
        nameless = [path for path in files if named_format(path) is None][: pictures + _MOST_PROBED]
        return FORMATS["dicom-series"] if sum(map(is_dicom, nameless)) >= pictures else None
    return FORMATS["dicom-series"] if any(map(is_dicom, files[:_MOST_PROBED])) else None


def is_folder_output(output: str, input: str) -> bool:
    """Whether the result of `input` that is written to `output` is a folder."""
    if format := named_format(output):
        return format.is_folder
    return folder_format(Path(input)) is FORMATS["dicom-series"]


def result_name(input: str, suffix: str | None, tag: str = "") -> str:
    """For a folder of results: the input's name, with `tag` after its stem, and `suffix` if there is one."""
    input = str(Path(input).resolve()) if Path(input).name in ("", "..") else input
    stem, own = split_name(input)
    written_as = BY_SUFFIX[own].written_as if own in BY_SUFFIX else ""
    ending = f".{suffix}" if suffix else written_as or Path(input).name[len(stem) :]
    return (f"{stem[:100]}{tag}" if tag else stem) + ending


def recognise(start: bytes, path: str) -> Format:
    """By the first bytes, since names lie. Where a format has no sure signature, the name counts."""
    named = named_format(path)
    is_text = named is FORMATS["csv"]
    for entry in FORMATS.values():
        found = _signature(entry, start)
        # A table may well start with BM or P5, or have the word MAP just where MRC does.
        if found and not (is_text and (len(found) <= 2 or b"\0" not in start)):
            return entry
    if named and named.name in ("dicom", "mrc", "hdf5", "matlab", "nd2", "raw", "tga", "other"):
        return named
    if named not in (None, FORMATS["csv"]):
        raise InputError(
            f"{path} is not an image, whatever its name says: export it again as one of {SUFFIXES}"
        )
    return FORMATS["csv"]
