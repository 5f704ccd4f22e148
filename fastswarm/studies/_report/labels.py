"""The names of settings: in the report, on the command line and in file names."""

import json
import re
import unicodedata
from collections.abc import Iterable

from ..._common.checks import unknown_name
from .._manifest import Manifest, Record

_LISTED_SETTINGS = 12
_LONGEST_FILE_NAME = 80
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def setting_labels(manifest: Manifest) -> dict[str, str]:
    """Name each setting by its method and the options in which that method's settings differ."""
    methods: dict[str, dict[str, Record]] = {}
    for key, setting in manifest.settings.items():
        methods.setdefault(setting["method"], {})[key] = json.loads(setting["options"])
    labels = {}
    for method, settings in methods.items():
        spelled = {key: _words(options) for key, options in settings.items()}
        common = set.intersection(*map(set, spelled.values()))
        for key, words in spelled.items():
            labels[key] = " ".join([method, *(word for word in words if word not in common)])
    return labels


def _words(options: Record) -> list[str]:
    return [f"{name}={_spell(value)}" for name, value in options.items()]


def _spell(value: object) -> str:
    if isinstance(value, dict):
        return "(" + ",".join(_words(value)) + ")"
    if isinstance(value, list):
        return "[" + ",".join(map(_spell, value)) + "]"
    return value if isinstance(value, str) else "none" if value is None else json.dumps(value)


def find_setting(manifest: Manifest, labels: dict[str, str], wanted: str) -> str:
    """Return the key of the setting with this label, or of the only one with all of its words."""
    if not isinstance(wanted, str):
        raise TypeError(f"control must be the name of a setting, not {wanted!r}")
    found = [key for key, label in labels.items() if label == wanted]
    if not found and (words := set(wanted.lower().replace(", ", ",").split())):
        found = [key for key in labels if words <= _known_words(manifest.settings[key])]
    if len(found) == 1:
        return found[0]
    names = [labels[key] for key in found or labels]
    if not found:
        raise ValueError(unknown_name("control", wanted, names))
    listed = ", ".join(map(repr, names[:_LISTED_SETTINGS]))
    more = ", ..." if len(names) > _LISTED_SETTINGS else ""
    raise ValueError(f"control {wanted!r} fits {len(names):,} settings. Name one: {listed}{more}")


def _known_words(setting: Record) -> set[str]:
    method = setting["method"]
    words = [method, method.rpartition(":")[2], *_words(json.loads(setting["options"]))]
    return set(" ".join(words).lower().split())


def file_names(names: Iterable[str]) -> list[str]:
    """Turn `names` into distinct ones that every file system, shell and TeX takes as they are."""
    taken: dict[str, str] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name)
        letters = re.sub(r"[^\W\x00-\x7f]", lambda match: f"u{ord(match[0]):04x}", letters)
        letters = "".join(each for each in letters if not unicodedata.combining(each))
        stem = re.sub(r"\.{2,}|[^\w.]+", "-", letters, flags=re.ASCII)[:_LONGEST_FILE_NAME]
        stem = stem.strip("-._") or "unnamed"
        if _WINDOWS_DEVICE.match(stem):
            stem = f"x-{stem}"
        unique, copy = stem, 1
        while unique.lower() in taken:  # Some file systems ignore case.
            copy += 1
            unique = f"{stem}-{copy}"
        taken[unique.lower()] = unique
    return list(taken.values())
