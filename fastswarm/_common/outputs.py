"""Keeping what is written apart from the user's own files."""

from pathlib import Path

_INPUT_SUFFIXES = (".py", ".toml", ".mps", ".lp", ".gz", ".parquet")


def check_output(path: Path) -> None:
    """Refuse a file that cannot be written, or whose name is surely a slip that would lose work."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.name == "_manifest.json" or (path.exists() and path.suffix.lower() in _INPUT_SUFFIXES):
        raise ValueError(f"cannot write {path}: it holds a model, a study or a sweep")
