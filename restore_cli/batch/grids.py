"""A sweep's file and flags, and their expansion into settings."""

import glob
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from restore_cli import values
from restore_cli.errors import InputError
from restore_cli.files.configs import anchored, read_settings
from restore_cli.options import JOB_KEYS, KEYS, RECIPROCALS, key_name, override, parse_keys

MAX_RUNS = 100_000
_TAKE_COMMAS = {name for name, key in KEYS.items() if key.takes_commas}
_RANGE_FORMS = "give a list, {linear: [FIRST, LAST, COUNT]} or {log: [FIRST, LAST, COUNT]}"


@dataclass(frozen=True)
class _Range:
    """Its values are made on demand, so that a huge grid can be counted and refused."""

    first: float
    last: float
    count: int
    is_log: bool

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[float]:
        for index in range(self.count):
            part = index / max(self.count - 1, 1)
            linear = self.first + (self.last - self.first) * part
            yield float(f"{self.first * (self.last / self.first) ** part if self.is_log else linear:.12g}")


Grid = dict[str, "_Range | list[Any]"]


class Setting(NamedTuple):
    swept: dict[str, Any]  # under the names that the user gave them, with the variant's name if it has one
    keys: dict[str, Any]  # all parsed keys of the run


def _axis(spec: Any) -> "_Range | list[Any]":
    if isinstance(spec, str) and (typed := re.fullmatch(r"(log|lin|linear):(.*)", spec.strip().lower())):
        spec = {typed[1]: typed[2].split(":")}
    if not isinstance(spec, Mapping):
        spec = list(spec) if isinstance(spec, tuple | range) or getattr(spec, "shape", None) else spec
        if spec is None or spec == []:
            raise ValueError(_RANGE_FORMS)
        return spec if isinstance(spec, list) else [spec]
    kind, ends = key_name(next(iter(spec), "")), values.items(next(iter(spec.values()), []))
    if len(spec) != 1 or kind not in ("log", "lin", "linear") or len(ends) != 3:
        raise ValueError(_RANGE_FORMS)
    end = values.positive if kind == "log" else values.number(-values.LARGEST_PARAMETER)
    return _Range(end(ends[0]), end(ends[1]), values.whole(1, 10**15)(ends[2]), kind == "log")


def _grid(stated: Any, source: str) -> Grid:
    if not isinstance(stated, Mapping):
        raise InputError(f"{source}: grid must map keys to lists, such as 'alpha: [5, 10, 20]'")
    grid: Grid = {}
    for spelling, spec in stated.items():
        parse_keys({spelling: None}, source)
        if (name := key_name(spelling)) in JOB_KEYS or name in grid:
            raise InputError(f"{source}: grid cannot vary '{spelling}', or has it twice: take it out")
        try:
            grid[name] = _axis(spec)
        except ValueError as error:
            raise InputError(f"{source}: grid {spelling}: {error}") from None
    return grid


def _flag_grid(flags: Sequence[str]) -> Grid:
    stated: dict[str, Any] = {}
    for flag in flags:
        name, _, text = flag.partition("=")
        if not text or name in stated:
            raise InputError(f"--grid {flag}: give each key once, as alpha=5,10,20 or alpha=log:1:100:5")
        separator = ";" if ";" in text or key_name(name) in _TAKE_COMMAS else ","
        stated[name] = text.split(separator) if separator in text else text
    return _grid(stated, "--grid")


def _target(name: str) -> str:
    """The same for keys that set one thing."""
    return RECIPROCALS[name][0] if name in RECIPROCALS else "blur" if name == "psf" else name


def _laid_over(base: Grid, changes: Mapping[str, Any]) -> Grid:
    return {name: axis for name, axis in base.items() if _target(name) not in map(_target, changes)}


def _take(mapping: dict[Any, Any], name: str, source: str) -> Any:
    spellings = [key for key in mapping if key_name(key) == name]
    if len(spellings) > 1:
        raise InputError(f"{source}: '{name}' is given twice: keep one")
    return mapping.pop(spellings[0]) if spellings else None


def _matches(pattern: Any, folder: Path, source: str) -> list[str]:
    literal = folder / Path(str(pattern)).expanduser()
    found = [str(pattern)] if literal.exists() else glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
    if not found:
        raise InputError(f"{source}: nothing matches the input {literal}: check the name")
    return [str(folder / Path(name).expanduser()) for name in sorted(found)]


@dataclass
class Sweep:
    inputs: list[str] = field(default_factory=list)
    base: dict[str, Any] = field(default_factory=dict)
    # Each variant's name and grid. A key that it merely sets is an axis of one value.
    variants: list[tuple[str | None, Grid]] = field(default_factory=lambda: [(None, {})])
    save_images: bool = False
    save_logs: bool = False
    source: str = "--grid"

    @classmethod
    def read(cls, path: str, inputs_given: bool, warn: Callable[[str], None]) -> "Sweep":
        mapping, folder = read_settings(path, warn), Path(path).parent
        inputs, stated, runs = (_take(mapping, name, path) for name in ("inputs", "grid", "runs"))
        sweep = cls(source=path)
        for name in ("save_images", "save_logs"):
            try:
                setattr(sweep, name, values.switch(_take(mapping, name, path) or False))
            except ValueError as error:
                raise InputError(f"{path}: {name}: {error}") from None
        for key in mapping:
            if key_name(key) not in KEYS and (
                hint := values.suggestion(key_name(key), ["inputs", "grid", "runs"])
            ):
                raise InputError(f"{path}: unknown key '{key}'.{hint}")
        sweep.base = anchored(parse_keys(mapping, path), folder)
        patterns = [] if inputs is None or inputs_given else inputs if isinstance(inputs, list) else [inputs]
        sweep.inputs = [name for pattern in patterns for name in _matches(pattern, folder, path)]
        sweep.vary(stated, runs)
        for _, grid in sweep.variants:
            for key, axis in grid.items():
                if KEYS[key].is_path and isinstance(axis, list):
                    grid[key] = [anchored(parse_keys({key: value}, path), folder).get(key) for value in axis]
        return sweep

    def vary(self, stated: Any, runs: Any) -> None:
        """Take the `grid` and the `runs`, as a file or a caller states them."""
        source = self.source
        if runs is not None and not (
            isinstance(runs, list) and runs and all(isinstance(run, Mapping) for run in runs)
        ):
            raise InputError(
                f"{source}: runs must be a list of settings, such as '- {{name: a, potential: tv}}'"
            )
        shared, self.variants = _grid(stated or {}, source), []
        for number, run in enumerate(map(dict, runs or [{}]), 1):
            name, grid = _take(run, "name", source), _grid(_take(run, "grid", source) or {}, source)
            own = {**_grid({key: [value] for key, value in run.items()}, source), **grid}
            label = None if runs is None else f"run {number}" if name is None else str(name)
            self.variants.append((label, {**own, **_laid_over(shared, own)}))
        if len(dict(self.variants)) < len(self.variants):
            raise InputError(f"{source}: two runs have the same name: rename one")

    def apply_flags(self, flags: Mapping[str, Any], grid_flags: Sequence[str]) -> None:
        """A flag overrides the file, even a key that the file sweeps."""
        extra = _flag_grid(grid_flags)
        self.base = override(self.base, flags)
        self.variants = [
            (name, {**_laid_over(grid, {**flags, **extra}), **extra}) for name, grid in self.variants
        ]

    def count(self) -> int:
        runs = len(self.inputs) * sum(math.prod(map(len, grid.values())) for _, grid in self.variants)
        if runs > MAX_RUNS:
            raise InputError(
                f"{self.source}: the grid has {runs} runs, past the limit of {MAX_RUNS}: make it coarser"
            )
        return runs

    def settings(self) -> list[Setting]:
        self.count()
        settings = []
        for name, grid in self.variants:
            for combination in itertools.product(*grid.values()):
                stated = dict(zip(grid, combination, strict=True))
                keys = override(self.base, parse_keys(stated, self.source))
                # A null in a list leaves its key out, whatever the file says elsewhere.
                left_out = {_target(key) for key, value in stated.items() if value is None}
                swept = {key: _shown(key, value) for key, value in stated.items()}
                kept = {key: value for key, value in keys.items() if key not in left_out}
                settings.append(Setting(swept if name is None else {"name": name, **swept}, kept))
        return settings


def _shown(key: str, value: Any) -> Any:
    parsed = None if value is None else KEYS[key].parse(value)
    if hasattr(parsed, "shape"):
        return parsed
    if parsed == math.inf:
        return "none"
    return ",".join(map(str, parsed)) if isinstance(parsed, tuple) else parsed
