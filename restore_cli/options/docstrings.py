"""Describes a Python function's arguments in its docstring, from the schema that describes the flags."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from restore_cli.options import KEYS, key_name

Function = TypeVar("Function", bound=Callable[..., Any])
_OF_PYTHON = {
    "array": "The signal, image or volume.",
    "progress": "progress(stage, fraction) is called about ten times a second, on the caller's thread, "
    "with the fraction of the whole run that is done. What it raises stops the run.",
    "callback": "callback(iteration, image) is called after each iteration, with the iterate as floats.",
    "history": "Record each iteration, for `Result.history`.",
    "options": "Any other key of a config, in any spelling that a config may have.",
}


def _in_python(name: str) -> str:
    words = re.sub(r"--no-([a-z-]+)", r"--\1=False", KEYS[key_name(name)].help)
    return re.sub(r"--([a-z][a-z0-9-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", words)


def documented(**own: str) -> Callable[[Function], Function]:
    """Append each argument's meaning, with its default in brackets. `own` has those that the schema lacks."""

    def document(function: Function) -> Function:
        lines, meanings = (
            [inspect.cleandoc(function.__doc__ or ""), "", "Parameters", "-" * 10],
            _OF_PYTHON | own,
        )
        for name in inspect.signature(function).parameters:
            lines += [
                name,
                textwrap.indent(textwrap.fill(meanings.get(name) or _in_python(name), 96), "    "),
            ]
        function.__doc__ = "\n".join(lines)
        return function

    return document
