"""A user's own functions, from Python or from a --plugin file. It imports no numerical library."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from restore_cli import values
from restore_cli.errors import InputError


class Plugin(NamedTuple):
    path: str
    source: bytes  # which travels with each task, so that a cluster's workers need not see the file


def failure(error: BaseException, path: str | None) -> str:
    """Put an error of the user's code into one line, with its last place in the file at `path`."""
    import traceback

    lines = [one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == path]
    return f"{type(error).__name__}: {error}" + (f" ({path}, line {lines[-1]})" if lines else "")


@cache
def _module(plugin: Plugin) -> ModuleType:
    module = ModuleType(f"restore_plugin_{hashlib.sha256(plugin.source).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = plugin.path, module
    sys.path.append(str(Path(plugin.path).parent))  # as a script, it may import the files beside it
    try:
        exec(compile(plugin.source, plugin.path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"plugin {plugin.path} failed to load, with {failure(error, plugin.path)}: mend it"
        ) from None
    return module


class Own(str):
    """A function's name, as a config holds it, which carries the function."""

    function: Callable[..., Any]
    plugin: Plugin | None

    def __new__(cls, name: str, function: Callable[..., Any], plugin: Plugin | None = None) -> "Own":
        own = super().__new__(cls, name)
        own.function, own.plugin = function, plugin
        return own

    def renamed(self, name: str) -> "Own":
        return self if name == self else Own(name, self.function, self.plugin)

    def __deepcopy__(self, memo: Any) -> "Own":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.plugin:
            return _from_plugin, (str(self), self.plugin)
        import cloudpickle  # pickle cannot take a lambda, or what a notebook defined

        return _unpickled, (str(self), cloudpickle.dumps(self.function))

    @property
    def digest(self) -> str:
        """It changes when its plug-in does."""
        return hashlib.sha256(self.plugin.source if self.plugin else b"").hexdigest()

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Those of `p` and `theta` that it takes after the sizes, each with its default or None."""
        try:
            _, *others = inspect.signature(self.function).parameters.values()
        except ValueError:  # a NumPy function has no signature
            return {}
        taken = (one for one in others if one.name in ("p", "theta"))
        return {one.name: None if one.default is one.empty else one.default for one in taken}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """An error in a plug-in becomes a message. One from Python keeps its traceback."""
        try:
            return self.function(*arguments, **keywords)
        except Exception as error:
            if self.plugin is None:
                raise
            raise InputError(f"{self} failed, with {failure(error, self.plugin.path)}: mend it") from None


def _from_plugin(name: str, plugin: Plugin) -> Own:
    return Own(name, getattr(_module(plugin), name.removeprefix("tr-")), plugin)


def _unpickled(name: str, pickled: bytes) -> Own:
    import pickle

    return Own(name, pickle.loads(pickled))


_known: ContextVar[dict[str, Own] | None] = ContextVar("plugins", default=None)


@contextmanager
def loaded(paths: Iterable[str]) -> Iterator[None]:
    """Make the public functions of these files known by name, to the options that are parsed inside."""
    known: dict[str, Own] = {}
    for path in paths:
        try:
            plugin = Plugin(str(Path(path).absolute()), Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the plugin {path}: {error.strerror}. Check the name") from None
        for name, function in vars(_module(plugin)).items():
            if callable(function) and not name.startswith("_"):
                known[values.key_name(name)] = Own(name, function, plugin)
    token = _known.set(known)
    try:
        yield
    finally:
        _known.reset(token)


def own_or(built_in: values.Parser | None, prefix: str = "") -> values.Parser:
    """Parse a function, a plug-in's name for one, perhaps after `prefix`, or else a `built_in` name."""

    def is_built_in(name: str) -> bool:
        try:
            return built_in is not None and bool(built_in(name))
        except ValueError:
            return False

    def parse(value: Any) -> Any:
        if isinstance(value, Own):
            return value
        if callable(value):
            name = re.sub(r"\W", "", getattr(value, "__name__", type(value).__name__))
            return Own(f"own-{name}" if is_built_in(name) else name, value)
        word, known = values.key_name(value), _known.get() or {}
        bare = word if word in known else word.removeprefix(values.key_name(prefix) + "_")
        if bare in known and is_built_in(value):
            raise ValueError("both restore and the plugin have that name: rename the plugin's function")
        if bare in known:
            return known[bare].renamed(prefix * (bare != word) + known[bare])
        cure = "name a function of a --plugin file" + values.suggestion(word, known).replace(" Did", ". Did")
        if built_in is None:
            raise ValueError(cure)
        try:
            return built_in(value)
        except ValueError as error:
            raise ValueError(
                f"{error} Or {cure}" if str(error).endswith("?") else f"{error}; or {cure}"
            ) from None

    return parse
