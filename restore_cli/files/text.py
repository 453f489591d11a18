"""Text files as editors and spreadsheets save them."""

import codecs
import re

from restore_cli.errors import NotText

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def fit_for_xml(words: str) -> str:
    """With U+FFFD for each character that XML forbids, even as a reference."""
    return _NOT_IN_XML.sub("\ufffd", words)


def printable_ascii(words: str) -> str:
    """For headers that take nothing else. Micrometres become um."""
    return re.sub("[^ -~]", "?", re.sub("[µμ]", "u", words))


def readable(words: str) -> str:
    """For messages, with any bytes of a legacy code page shown as the commonest one has them."""
    is_legacy = any("\udc80" <= letter <= "\udcff" for letter in words)
    return words.encode("utf-8", "surrogateescape").decode("cp1252", "replace") if is_legacy else words


def decode(data: bytes) -> tuple[str, str]:
    """The text, and an encoding that writes it back. Raises NotText if `data` is not text.

    Bytes of a legacy code page are kept as they are, not guessed at, so they come through unchanged.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:64]:  # UTF-16 with no mark: every other byte of ASCII is zero
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise NotText("it is not text") from None
    if "\0" in text:
        raise NotText("it is not text")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding
