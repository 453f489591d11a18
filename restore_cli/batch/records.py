"""A sweep's folder: one file for each finished run, named by what decided its result.

A record is written under a hidden name and renamed, and nothing else is shared between processes, so
shards need no locks.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.atomic import Staging, check_writable, make_folder
from restore_cli.files.configs import is_file_name
from restore_cli.options import Request

FORMAT_VERSION = 1
_KEY_DIGITS = 24
Record = dict[str, Any]


def _content_digest(path: Path) -> str:
    """A folder's, such as a Zarr's, is that of its files' names and content."""
    if path.is_dir():
        files = sorted(entry for entry in path.rglob("*") if entry.is_file() and not entry.is_symlink())
        listing = [(file.relative_to(path).as_posix(), _content_digest(file)) for file in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Keys:
    """Makes run keys, reading each file once."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def _digest(self, path: str) -> str:
        if path not in self._digests:
            try:
                self._digests[path] = _content_digest(Path(path))
            except OSError:
                self._digests[path] = f"unreadable {path}"  # the run fails, and says why
        return self._digests[path]

    def of(self, input: str, request: Request) -> str:
        """Keys left out do not count, so that options added later leave today's run keys as they are."""
        stated = {
            key: value for key, value in vars(request).items() if value is not None and key != "threads"
        }
        settings = {
            key: self._digest(value) if is_file_name(key, value) else value for key, value in stated.items()
        }
        plugins = [one.digest for one in request.functions]
        return hashlib.sha256(
            json.dumps([self._digest(input), settings, *plugins], sort_keys=True).encode()
        ).hexdigest()[:_KEY_DIGITS]


class SweepFolder:
    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self._runs = self.path / "runs"

    @property
    def is_begun(self) -> bool:
        """Whether a sweep has worked here."""
        return (self.path / "sweep.json").exists() or any(self._runs.glob("[0-9a-f]" * _KEY_DIGITS + ".json"))

    def open(self) -> None:
        marker = self.path / "sweep.json"
        if marker.exists():
            try:
                version = json.loads(marker.read_bytes())["format"]
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{marker} is damaged: delete it, or choose another folder") from None
            if version != FORMAT_VERSION:
                raise InputError(
                    f"{marker} has format {version}, and this restore reads {FORMAT_VERSION}: upgrade"
                )
        make_folder(self._runs)
        check_writable(str(marker))
        if not marker.exists():
            with Staging() as staging:
                staging.write(marker, json.dumps({"format": FORMAT_VERSION}).encode() + b"\n")

    def read(self, keys: set[str]) -> dict[str, Record]:
        """The records that exist. A damaged one counts as missing, so its run is done again."""
        records = {}
        # Listing the folder makes an NFS client look again for files that it last saw as absent.
        for path in self._runs.glob("*.json"):
            if path.stem in keys:
                try:
                    record = json.loads(path.read_bytes())
                except (OSError, ValueError):
                    continue
                if isinstance(record, dict) and "status" in record:
                    records[path.stem] = record
        return records

    def write(self, key: str, record: Record, preview: np.ndarray | None) -> None:
        # Not synced: that costs as much as a small run, and a damaged record is only run again.
        with Staging(durable=False) as staging:
            staging.write(self._runs / f"{key}.json", json.dumps(record).encode())
            if preview is not None:
                stream = io.BytesIO()
                np.save(stream, preview.astype(np.float32))
                staging.write(self._runs / f"{key}.npy", stream.getvalue())

    def preview(self, key: str) -> np.ndarray | None:
        try:
            return np.asarray(np.load(self._runs / f"{key}.npy"))
        except (OSError, ValueError, EOFError):
            return None
