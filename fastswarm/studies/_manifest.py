"""The manifest: what a folder's runs mean, and under which conditions they were made."""

import itertools
import json
import platform
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from .._version import __version__
from ._files import when_free, write_atomically

FORMAT = 1
# Arrow and pandas pass over names that start with an underscore when they read a folder.
MANIFEST = "_manifest.json"

Record = dict[str, Any]


@dataclass
class Manifest:
    """The content of `_manifest.json`; docs/sweeps.md describes each field."""

    study: Record = field(default_factory=dict)
    software: Record = field(default_factory=dict)
    problems: dict[str, Record] = field(default_factory=dict)
    settings: dict[str, Record] = field(default_factory=dict)
    planned: dict[str, list[str]] = field(default_factory=dict)
    failures: dict[str, Record] = field(default_factory=dict)
    launches: list[Record] = field(default_factory=list)

    def describe(self, cell: str) -> tuple[Record, Record]:
        """Return the records of a cell's problem and setting."""
        problem, setting = split_cell(cell)
        return self.problems[problem], self.settings[setting]

    def knows(self, cell: str) -> bool:
        problem, setting = split_cell(cell)
        return problem in self.problems and setting in self.settings

    def planned_cells(self) -> list[str]:
        """Return the cells of the latest study."""
        pairs = itertools.product(self.planned["problems"], self.planned["settings"])
        return [join_cell(*pair) for pair in pairs]

    def record_launch(self, study: Record) -> None:
        self.study, self.software = study, software_versions()
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self.launches.append({"started": started, "study": study, "software": self.software})


def join_cell(problem: str, setting: str) -> str:
    return f"{problem}-{setting}"


def split_cell(cell: str) -> tuple[str, str]:
    problem, _, setting = cell.partition("-")
    return problem, setting


def software_versions() -> Record:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "scipy", "pyarrow")}
    return {
        "fastswarm": __version__,
        "python": platform.python_version(),
        **libraries,
        "platform": f"{platform.system()} {platform.machine()}",
    }


def completed(problem: Record) -> Record:
    """Give a problem's record the fields that format 1 has gained since its first release."""
    absent = dict.fromkeys(("suite", "function", "instance", "front", "ladder_base"))
    gained = absent | {"arguments": {}, "ladder": False, "source_version": 1}
    return problem | {key: value for key, value in gained.items() if key not in problem}


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise FileNotFoundError(f"{folder} does not hold a sweep: {cause}")
    try:
        content = json.loads(when_free(path.read_bytes))
        newer = content["format"] > FORMAT
        if not newer:
            manifest = Manifest(**{each.name: content[each.name] for each in fields(Manifest)})
            manifest.problems = {key: completed(each) for key, each in manifest.problems.items()}
            for setting in manifest.settings.values():
                setting.setdefault("source", setting["method"])
                setting.setdefault("earlier_sources", [])
            return manifest
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged ({type(error).__name__}: {error}). Restore it from a copy; "
            f"the runs in {folder / 'runs'} can still be read as Parquet."
        ) from error
    raise ValueError(
        f"{folder} is stored in format {content['format']}, which is newer than this fastswarm "
        f"({__version__}, format {FORMAT}). Upgrade fastswarm; the folder is untouched."
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps({"format": FORMAT, **vars(manifest)}, indent=1, allow_nan=False) + "\n"
    write_atomically(folder / MANIFEST, text.encode(), folder / "_partial")
