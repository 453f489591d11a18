"""Opens a TIFF whose OME-XML may lie in another file, or spread the image over several."""

from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from restore_cli.files.source import Source
from restore_cli.files.text import decode

_LARGEST_COMPANION = 1 << 28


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
    root, lost = ElementTree.fromstring(tiff.ome_metadata), None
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
    return tiff, root, []
