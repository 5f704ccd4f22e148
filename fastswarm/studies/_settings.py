"""A study's methods: each [[methods]] entry becomes one setting for each point of its grid."""

import dataclasses
import functools
import inspect
import json
from pathlib import Path
from typing import Any

from ..methods._base import Method
from ..methods._own import OwnMethod
from ..methods._registry import METHODS, make_method
from ..problems._foreign import is_problem
from ..problems._lookup import load_name, split_python_spec
from ._grid import (
    Entry,
    changed_options,
    check_text,
    described,
    digest,
    expand,
    is_built_in,
    located,
    name_of,
    numbered,
)
from ._manifest import Record
from ._sources import Script, Source


@dataclasses.dataclass
class Setting:
    """A method with its options. A user's own is `with_options(source.subject, given)`."""

    name: str  # In the results.
    options: str  # As JSON.
    method: Method
    source: Source | None = None
    given: Entry = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def key(self) -> str:
        # 20 and 20.0 are the same setting.
        identity = json.loads(self.options, parse_float=lambda digits: _whole(float(digits)))
        return digest([self.name, identity])

    @property
    def title(self) -> str:
        return self.name if self.options == "{}" else f"{self.name} {self.options}"

    @property
    def origin(self) -> str:
        """What must stay the same for as long as its name and options do."""
        return self.method.name if self.source is None else self.source.first_digest

    def record(self) -> Record:
        is_own = isinstance(self.method, OwnMethod)
        return {
            "method": self.name,
            "options": self.options,
            "resolved": f"{self.method.name} {self.options}" if is_own else repr(self.method),
            "source": self.origin,
            "earlier_sources": [],
        }


def _whole(number: float) -> float | int:
    return int(number) if number.is_integer() else number


def with_options(subject: Any, options: Entry) -> Method:
    """Return the method for a function of `run` or a method object, and more options."""
    if not isinstance(subject, Method):
        return OwnMethod(subject, options)
    return dataclasses.replace(subject, **options) if options else subject  # type: ignore[type-var]


def _as_subject(found: Any, what: str) -> Any:
    if isinstance(found, type) and issubclass(found, Method):
        return found()
    if isinstance(found, OwnMethod):
        return functools.partial(found.function, **found.options)
    if is_problem(found) or not (callable(found) or isinstance(found, Method)):
        raise TypeError(
            f"{what} must be a method's name, a function of `run` or a method such as PSO(), "
            f"not {type(found).__name__}"
        )
    return found


def _load_method(path: Path, name: str) -> Any:
    return _as_subject(load_name(path, name), f"{path.name}:{name}")


def _takes(subject: Any, option: str) -> bool:
    return callable(subject) and option in inspect.signature(subject).parameters


class SettingReader:
    """Gathers the settings of a study, each once. Each file is run once for each name in it."""

    def __init__(self, folder: Path, study_keys: list[str]) -> None:
        self._folder, self._study_keys = folder, study_keys
        self._settings: dict[str, Setting] = {}
        self._sources: dict[str | int, Source] = {}
        self._functions: dict[str, Any] = {}  # By their names in the results.

    def read(self, entries: dict[str, Entry]) -> list[Setting]:
        for where, entry in entries.items():
            with located(where):
                for choice in expand(entry):
                    self._add(choice)
        return list(self._settings.values())

    def _add(self, choice: Entry) -> None:
        named, label = choice.pop("name"), choice.pop("label", None)
        # TOML has no null, so "none" stands for it.
        options = {
            key: None if isinstance(value, str) and value == "none" else value
            for key, value in choice.items()
        }
        setting = self._setting(named, options)
        is_unnamed = label is None and not isinstance(named, str) and setting.source is not None
        name = setting.name if label is None else check_text("label", label)
        for each in numbered(name):
            setting = dataclasses.replace(setting, name=each)
            if self._settings.setdefault(setting.key, setting).origin == setting.origin:
                return
            if not is_unnamed:
                raise ValueError(f"{setting.title} stands for two methods; give each its own label")

    def _setting(self, named: Any, options: Entry) -> Setting:
        if not isinstance(named, str):
            return self._from_object(_as_subject(named, "name"), options)
        if check_text("name", named).lower().endswith(".py"):
            raise ValueError(f"name the function inside the file, as in {named}:my_search")
        if in_python := split_python_spec(named):
            return self._from_file(named, self._folder / in_python[0], in_python[1], options)
        self._refuse_misplaced(options, None)
        if options.get("preset", "") is None:
            del options["preset"]
        return Setting(named.lower(), _as_json(options), make_method(named, options))

    def _from_file(self, spec: str, path: Path, name: str, options: Entry) -> Setting:
        if spec not in self._sources:
            load = functools.partial(_load_method, path, name)
            self._sources[spec] = Source(load(), Script(path, name, load))
        return self._own(spec, self._sources[spec], options, {})

    def _from_object(self, subject: Any, options: Entry) -> Setting:
        if is_built_in(subject):
            self._refuse_misplaced(options, None)
            method = with_options(subject, options)
            return Setting(method.name, _as_json(changed_options(subject) | options), method)
        if id(subject) not in self._sources:  # The source keeps it alive, and so its id.
            self._sources[id(subject)] = Source(subject)
        is_partial = isinstance(subject, functools.partial)
        name = self._name_function(subject.func if is_partial else subject)
        bound = subject.keywords if is_partial else {}
        return self._own(name, self._sources[id(subject)], options, bound)

    def _name_function(self, function: Any) -> str:
        name = name_of(function)
        names = numbered(f"own-{name}" if name.lower() in METHODS else name)
        return next(n for n in names if self._functions.setdefault(n, function) is function)

    def _own(self, name: str, source: Source, options: Entry, bound: Entry) -> Setting:
        self._refuse_misplaced(options, source.subject)
        method, text = with_options(source.subject, options), _as_json(bound | options)
        if any(described(value) != value for value in options.values()):
            # Options that are functions must be watched and sent like the method itself.
            subject = _as_subject(method, name)
            script = source.script and source.script._replace(load=_cannot_reload)
            return Setting(name, text, method, Source(subject, script))
        return Setting(name, text, method, source, options)

    def _refuse_misplaced(self, options: Entry, subject: Any) -> None:
        for key in options:
            if key in self._study_keys and not _takes(subject, key):
                raise ValueError(
                    f"{key} is not an option of a method; put it at the top of the study, "
                    "above the first [[...]] line"
                )


def _cannot_reload() -> None:
    raise ValueError("some of its options are not in its file")


def _as_json(options: Entry) -> str:
    return json.dumps(described(options), sort_keys=True)
