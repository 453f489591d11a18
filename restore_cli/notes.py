"""What a run warns of. Programs go by a note's code, and its sentence is for people."""

from typing import Self


class Note(str):
    """A sentence with a code. It is a string, so that callers and the JSON get just the sentence."""

    code: str
    path: str | None  # of the output that it is about, which its sentence then starts with

    def __new__(cls, code: str, sentence: str, path: str | None = None) -> Self:
        note = super().__new__(cls, sentence if path is None else f"{path}: {sentence}")
        note.code, note.path = code, path
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def ignored(key: str, reason: str) -> Note:
    """Say that a stated option had no effect."""
    return Note(f"ignored-{key}", f"ignored --{key.replace('_', '-')}: {reason}")
