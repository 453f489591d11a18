"""YAML configs: reading them within limits, and writing them."""

import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from restore_cli import __version__
from restore_cli.errors import InputError
from restore_cli.files import text
from restore_cli.files.formats import named_format
from restore_cli.options import KEYS, STARTS, key_name, parse_keys
from restore_cli.options.input_keys import FILE_KEYS

MAX_CONFIG_BYTES = 1 << 20
MAX_CONFIG_VALUES = 200_000  # once aliases are expanded
MAX_CONFIG_DEPTH = 20
_NAMES = ("name", "inputs", *FILE_KEYS)


def _check_expansion(yaml: Any, content: str) -> None:
    """Counts values on the parser's events, so that nothing is built before it is known to be small."""
    from ruamel.yaml import events

    count = 0
    sizes: dict[str | None, int] = {}
    unfinished: list[tuple[str | None, int]] = []
    for event in yaml.parse(content):
        if isinstance(event, events.AliasEvent):
            count += sizes.get(event.anchor, MAX_CONFIG_VALUES if event.anchor in dict(unfinished) else 1)
        elif isinstance(event, events.CollectionStartEvent):
            unfinished.append((event.anchor, count))
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = unfinished.pop()
            sizes[anchor] = count - before
        count += 1
        if count > MAX_CONFIG_VALUES or len(unfinished) > MAX_CONFIG_DEPTH:
            raise ValueError(
                f"with its aliases expanded it passes the limit of {MAX_CONFIG_VALUES} values or "
                f"{MAX_CONFIG_DEPTH} levels"
            )


def _keep_names_as_typed(node: Any, is_grid: bool = False) -> None:
    """YAML would make the number 1 of a run or a file called 001, and a date of 2024-01-31."""
    kind = getattr(node, "id", None)
    for child in node.value if kind == "sequence" else ():
        _keep_names_as_typed(child)
    for key, value in node.value if kind == "mapping" else ():
        name = key_name(key.value) if key.id == "scalar" else ""
        if name in _NAMES or (name in KEYS and KEYS[name].is_path):
            # Outside a grid, a list in place of a file is the array itself.
            listed = value.value if value.id == "sequence" and (is_grid or name in _NAMES) else [value]
            for one in listed:
                if one.id == "scalar" and one.tag.rpartition(":")[2] in ("int", "float", "bool", "timestamp"):
                    one.tag = "tag:yaml.org,2002:str"
        else:
            _keep_names_as_typed(value, name == "grid")


def read_mapping(path: str) -> dict[Any, Any]:
    from ruamel.yaml import YAML, YAMLError

    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the name") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over the 1 MiB limit for a config: check that it is the right file")
    content = ""
    try:
        content = text.decode(data)[0].replace("\u00a0", " ")
        # Comments may be in any code page; in a value, the parser points at the first such byte.
        content = re.sub(r"(?m)(^|\s)#.*[\udc80-\udcff].*", "", content)
        content = re.sub(r"(?m)[ \t]+(?=\r?$)|(?<=:)\t+", " ", content) if "\t" in content else content
        _check_expansion(YAML(typ="safe", pure=True), content)
        yaml = YAML(typ="safe", pure=True)
        root = yaml.compose(content)
        _keep_names_as_typed(root)
        mapping = None if root is None else yaml.constructor.construct_document(root)
    except (YAMLError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        if "unacceptable character #xdc" in problem:
            raise InputError(f"{path} is in a legacy code page: save it as UTF-8") from None
        if content.lstrip().startswith('{"input"') and "}\n{" in content:
            raise InputError(f"{path} holds the reports of several runs: keep one line of it") from None
        if "'\\t'" in problem:
            problem = "YAML is indented with spaces, not tabs"
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: {problem[:200]}. Mend the YAML"
        ) from None
    if mapping is not None and not isinstance(mapping, dict):
        raise InputError(
            f"{path} holds no settings: write one 'key: value' a line, with a space after the colon"
        )
    return mapping or {}


def is_file_name(key: str, value: Any) -> bool:
    return (
        KEYS[key].is_path
        and isinstance(value, str)
        and value != "-"
        and not (key == "init" and value in STARTS)
        and not (key == "errors" and named_format(value) is None)
    )


def anchored(parsed: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`parsed` with its file names taken as relative to `folder`."""
    return {k: str(folder / Path(v).expanduser()) if is_file_name(k, v) else v for k, v in parsed.items()}


def read_settings(path: str, warn: Callable[[str], None]) -> dict[Any, Any]:
    """Read a config, or the one that a run's --json report holds."""
    mapping = read_mapping(path)
    if not {"config", "status"} <= mapping.keys():
        return mapping
    if not isinstance(mapping["config"], dict):
        raise InputError(f"{path} reports a run that did not finish, and has no config: give another")
    if (version := mapping.get("version")) != __version__:
        warn(f"{path} was made by {other_version(version)}, so what it left to be chosen may differ")
    return mapping["config"]


def other_version(version: Any) -> str:
    return f"restore {version or 'before 0.2.0'}, and this is {__version__}"


def read_config(path: str, warn: Callable[[str], None] = lambda words: None) -> dict[str, Any]:
    return anchored(parse_keys(read_settings(path, warn), path), Path(path).parent)


def config_text(config: Mapping[str, Any], comment: str) -> bytes:
    from ruamel.yaml import YAML

    yaml, stream = YAML(pure=True), io.StringIO()
    yaml.width = 1000
    plain = {key: str(value) if isinstance(value, str) else value for key, value in config.items()}
    yaml.dump({key: value for key, value in plain.items() if value is not None}, stream)
    return ("".join(f"# {line}\n" for line in comment.splitlines()) + stream.getvalue()).encode()
