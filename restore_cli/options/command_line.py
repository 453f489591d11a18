"""Writes options as the command line that states them."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any

from restore_cli.options import KEYS
from restore_cli.plugins import Own


def _words(name: str, value: Any) -> list[str]:
    key, flag = KEYS[name], name.replace("_", "-")
    if key.metavar is None:
        return [f"--{flag}"] if value else [f"--no-{flag}"] * key.is_negatable
    if key.is_path and not isinstance(value, str):
        return [f"--{flag}", f"{name.upper()}.tif"]
    value = key.write(value)
    parts = value if isinstance(value, list | tuple) else [value]
    texts = (repr(one).removesuffix(".0") if isinstance(one, float) else str(one) for one in parts)
    text = ("; " if name == "blend" else ",").join(texts)
    return [] if value is None else [f"--{flag}", text or "none"]


def command_line(command: str, input: str, output: str, parsed: Mapping[str, Any]) -> str:
    """Quoted for this system's shell. An array stands as a file named for its key; so does a function."""
    input = os.path.join(os.curdir, input) if input.startswith("-") and input != "-" else input  # noqa: PTH118
    words = ["restore", command, input, "-o", output]
    words += [word for name, value in parsed.items() for word in _words(name, value)]
    words += ["--plugin", "PLUGIN.py"] * any(isinstance(value, Own) for value in parsed.values())
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
