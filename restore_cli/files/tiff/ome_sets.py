"""Opens a TIFF whose OME-XML may lie in another file, or spread the image over several."""

import math
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from restore_cli.files.claims import check_claim
from restore_cli.files.source import Source
from restore_cli.files.text import decode, fit_for_xml

_LARGEST_COMPANION = 1 << 28
_LEAST_PAGE_BYTES = 50  # of tags


def _companion_xml(source: Source, name: str) -> str | None:
    path = source.beside(name)
    if not path.is_file():
        return None
    if path.suffix.lower() in (".tif", ".tiff", ".btf"):
        with tifffile.TiffFile(path) as master:
            return master.ome_metadata
    if path.stat().st_size > _LARGEST_COMPANION:
        raise ValueError(f"{name} is too large to be its metadata")
    return decode(path.read_bytes())[0]


def _other_files(source: Source, root: Element) -> list[str]:
    """Those that hold pages. tifffile would open them wherever they are, so they are checked first."""
    own = source.path.name if source.path else None
    entries = {(entry.get("FileName"), entry.text) for entry in root.iterfind(".//{*}TiffData/{*}UUID")}
    return sorted(name for name, uuid in entries if name and name != own and uuid != root.get("UUID"))


def open_tiff(source: Source) -> tuple[Any, Element | None, list[str]]:
    """The file, the root of its OME-XML if that can be used, and notes for the user."""

    def opened(**settings: Any) -> Any:
        source.file.seek(0)
        return source.hold(tifffile.TiffFile(source.file, **settings))

    tiff = opened()
    if not tiff.is_ome:
        return tiff, None, []
    if (own := fit_for_xml(tiff.ome_metadata)) != tiff.ome_metadata:  # a name with a control character
        tiff = opened(omexml=own)
    root, lost = ElementTree.fromstring(own), None
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        name = pointer.get("MetadataFile", "")
        if source.path and (xml := _companion_xml(source, name)):
            tiff, root = opened(omexml=xml), ElementTree.fromstring(xml)
        else:
            lost = name
    for name in _other_files(source, root):
        if source.path and (path := source.beside(name)).is_file():
            source.size += path.stat().st_size
        else:
            lost = lost or name
    if lost is not None:
        note = f"its OME-XML needs {lost}, which is missing, so its own pages were read as a plain TIFF"
        return opened(is_ome=False), None, [note]
    paged = [one for one in root.iterfind("{*}Image/{*}Pixels") if one.find("{*}TiffData") is not None]
    planes = sum(math.prod(int(one.get(f"Size{axis}", 1)) for axis in "ZTC") for one in paged)
    check_claim(planes, "planes", _LEAST_PAGE_BYTES / tiff.pages.first.samplesperpixel, source.size)
    return tiff, root, []
