"""Reads the command line, and turns failures into one message and an exit status."""

import argparse
import difflib
import os
import re
import signal
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._common.text import printable
from .._running.interrupts import keep_interrupts
from .._running.progress import announce_compilation
from .._version import __version__
from . import _compile, _list, _report, _reproduce, _solve, _sweep

_COMMANDS = {
    "solve": (_solve, "solve one problem"),
    "sweep": (_sweep, "run a study, or resume it"),
    "report": (_report, "summarise a sweep, in the terminal and in FOLDER/report.html"),
    "reproduce": (_reproduce, "repeat the experiments of a paper"),
    "compile": (_compile, "fill the cache of compiled kernels, as for an image or a cluster"),
    "list": (_list, "list the methods and the built-in problems"),
}
_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # Its own takes -1e-3 for a flag.

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"fastswarm: error: {printable(message)} See '{self.prog} --help'.\n")


def _hint(word: str, valid: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(word.partition("=")[0], valid, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="fastswarm", description="Swarm and genetic optimisers, compiled.")
    parser.add_argument("--version", action="version", version=f"fastswarm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary) in _COMMANDS.items():
        # An abbreviation that works today would break when a later flag shares its beginning.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
    if argv and not argv[0].startswith("-") and argv[0] not in _COMMANDS:
        parser.error(f"unknown command {argv[0]!r}.{_hint(argv[0], list(_COMMANDS))}")
    arguments, extra = parser.parse_known_args(argv or ["--help"])
    if extra:
        command = commands.choices[arguments.command]
        flags = list(command._option_string_actions)
        command.error(f"unknown argument {extra[0]!r}.{_hint(extra[0], flags)}")
    return arguments


def _place_in_users_code(error: BaseException) -> str | None:
    """Return the last line of the user's own files that an exception passed through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    ours = [
        Path(sys.modules[name].__path__[0])
        for name in ("fastswarm", "fastswarm.kernels")
        if name in sys.modules
    ]
    libraries = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if file.is_file() and not any(map(file.is_relative_to, ours + libraries)):
            return f"{file}, line {frame.lineno}"
    return None


def _describe(error: Exception) -> str | None:
    """Return the message for bad input, or None for a fault of ours, which keeps its traceback."""
    if place := _place_in_users_code(error):
        return f"{place}: {type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        return f"not enough memory. {error}"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, ValueError | TypeError | OSError | ImportError) else None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


def _exit_at_once(*_: Any) -> NoReturn:
    os._exit(_INTERRUPTED)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with keep_interrupts(), warnings.catch_warnings(), announce_compilation(True):
            warnings.showwarning = _show_warning
            status: int = _COMMANDS[arguments.command][0].run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        if argv is None:
            signal.signal(signal.SIGINT, _exit_at_once)
        print("fastswarm: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # As with `fastswarm list | head -1`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except Exception as error:
        message = _describe(error)
        if message is None:
            raise
        lines = "\n".join(map(printable, message.splitlines()))
        print(f"fastswarm: error: {lines}", file=sys.stderr)
        return _BAD_INPUT
    return status
