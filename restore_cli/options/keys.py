"""How a key of the schema is declared."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, TypeVar, dataclass_transform

from restore_cli import values

Section = TypeVar("Section")


@dataclass(frozen=True)
class Key:
    """How one option is read, described and written."""

    section: str
    metavar: str | None  # None makes it a switch on the command line
    parse: values.Parser
    help: str
    is_path: bool = False  # text here is a file name, relative to the config that holds it
    is_negatable: bool = False  # the switch has a --no- form
    takes_commas: bool = False  # so a grid parts its values by semicolons
    flaw: str | None = None  # the class in `effects/flaws/` whose size it states, as "module.Class"
    write: values.Parser = lambda value: value  # into a form that JSON and YAML hold, and `parse` reads


@dataclass_transform(frozen_default=True, eq_default=False)
def section(keys: type[Section]) -> type[Section]:
    """Declares some of `Request`'s keys. Only `Request` gets methods, since making them slows every start."""
    return dataclass(frozen=True, init=False, repr=False, eq=False)(keys)


def key(heading: str, metavar: str | None, parse: values.Parser, help: str, **more: Any) -> Any:
    """A dataclass field that is None when left out."""
    return field(default=None, metadata={"key": Key(heading, metavar, parse, help, **more)})


@cache
def keys_of(schema: Any) -> dict[str, Key]:
    return {entry.name: entry.metadata["key"] for entry in fields(schema)}


fraction = values.number(0, 1)
