"""PNG's chunks of text, some of which are tags in another form."""

import zlib
from typing import NamedTuple

from restore_cli.files.picture import Tags
from restore_cli.files.tags import photoshop
from restore_cli.files.tags.directories import Directory, block_of, text_entry
from restore_cli.files.text import readable

Chunk = tuple[bytes, bytes]

KINDS = (b"tEXt", b"zTXt", b"iTXt")
_XMP, _COMMENT = b"XML:com.adobe.xmp", b"Comment"
_RAW = b"Raw profile type "  # ImageMagick's way to hold any block, which ExifTool follows
_IN_EXIF = {b"Description": 270, b"Author": 315, b"Copyright": 33432}
_OF_THE_FILE = (b"Software", b"date:", b"exif:")  # its writer's own remarks, and copies of tags
_LONGEST = 1 << 26  # of all the text in a file


class Texts(NamedTuple):
    tags: Tags
    plain: dict[bytes, bytes]  # in UTF-8, by keyword
    chunks: list[Chunk]  # those that `plain` came from

    @property
    def as_exif(self) -> bytes | None:
        directory: Directory = {
            tag: text_entry(self.plain[key]) for key, tag in _IN_EXIF.items() if key in self.plain
        }
        return block_of(directory) if directory else None

    def exceeds(self, tags: Tags) -> bool:
        """Whether any of the plain text is missing from `tags`."""
        return any(
            not (
                key.startswith(_OF_THE_FILE)
                or key == _COMMENT
                or (key in _IN_EXIF and words in (tags.exif or b""))
            )
            for key, words in self.plain.items()
        )


def _text(name: bytes, content: bytes, room: int) -> bytes:
    """From what follows the keyword."""
    is_packed = name == b"zTXt" or (name == b"iTXt" and content[0] == 1)
    words = content[2:].split(b"\0", 2)[2] if name == b"iTXt" else content[is_packed:]
    words = zlib.decompressobj().decompress(words, room) if is_packed else words
    return words if name == b"iTXt" else words.decode("latin-1").encode()


def texts_among(chunks: list[Chunk]) -> Texts:
    blocks: dict[bytes, bytes] = {}
    plain, kept, room = {}, [], _LONGEST
    for name, content in (chunk for chunk in chunks if chunk[0] in KINDS):
        key, _, rest = content.partition(b"\0")
        try:
            words = _text(name, rest, max(room, 1))
            room -= len(words)
            if key == _XMP:
                blocks[b"xmp"] = words
                continue
            if (kind := key.removeprefix(_RAW)) != key and kind in (b"exif", b"APP1", b"xmp", b"iptc"):
                blocks[kind] = bytes.fromhex(words.split(b"\n", 3)[3].decode())  # after its name and length
                continue
            plain[key] = words
        except (ValueError, IndexError, zlib.error):  # damaged text does not keep a viewer from the picture
            pass
        kept.append((name, content))
    exif = dict(chunks).get(b"eXIf") or blocks.get(b"exif") or blocks.get(b"APP1")
    return Texts(Tags(exif, blocks.get(b"xmp"), photoshop.iptc_in(blocks.get(b"iptc", b""))), plain, kept)


def _international(key: bytes, words: bytes) -> Chunk:
    return b"iTXt", key + bytes(5) + words


def chunks_of(tags: Tags) -> list[Chunk]:
    chunks = [(b"eXIf", tags.exif)] if tags.exif else []
    if tags.xmp:
        chunks.append(_international(_XMP, tags.xmp))
    if tags.iptc:
        resource = photoshop.resource_of(tags.iptc)
        lines = resource.hex("\n", -36)
        words = f"\nIPTC profile\n{len(resource):8}\n{lines}\n".encode()
        chunks.append((b"zTXt", _RAW + b"iptc\0\0" + zlib.compress(words)))
    if tags.comment:
        chunks.append(
            _international(_COMMENT, readable(tags.comment.decode(errors="surrogateescape")).encode())
        )
    return chunks


def with_plain_text(tags: Tags, texts: Texts) -> Tags:
    """For formats that have no such chunks."""
    return tags._replace(exif=tags.exif or texts.as_exif, comment=texts.plain.get(_COMMENT))
