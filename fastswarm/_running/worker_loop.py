"""What a worker process does: answer its parent's calls, and show that it is not stuck.

A request is a pickled `(function, arguments, surroundings)` followed by a parcel, which is empty if
the last one still holds. A reply is a pickled `(value, traceback)`. An empty message is a pulse.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

PULSE_SECONDS = 0.5

_has_advanced = False
_is_loading = False


class Surroundings(NamedTuple):
    """What a process inherits when it starts, and a kept one must therefore be told again."""

    folder: str
    path: list[str]
    environment: dict[str, str]

    @classmethod
    def here(cls) -> "Surroundings":
        return cls(str(os.getcwd()), sys.path.copy(), dict(os.environ))  # noqa: PTH109

    def adopt(self) -> None:
        os.chdir(self.folder)
        sys.path[:] = self.path
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment.items() - os.environ.items())


def pulse() -> None:
    """Let the parent know that the call is making progress."""
    global _has_advanced
    _has_advanced = True


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Count all of a block as progress: importing a user's libraries can take long."""
    global _is_loading
    _is_loading = True
    try:
        yield
    finally:
        _is_loading = False


def kill_tree(pid: int) -> None:
    """Kill a worker and whatever it has started, such as a simulator."""
    if sys.platform == "win32":
        with contextlib.suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        return
    try:
        os.killpg(pid, signal.SIGKILL)
    except OSError:  # It has not yet formed its group, or has gone.
        with contextlib.suppress(OSError):
            os.kill(pid, signal.SIGKILL)


def serve(connection: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its workers.
    if sys.platform != "win32":
        os.setpgid(0, 0)
    _Server(connection).run()


class _Server:
    def __init__(self, connection: Any) -> None:
        self._connection, self._turn_to_send = connection, threading.Lock()
        self._requests: queue.SimpleQueue[tuple[bytes, bytes] | None] = queue.SimpleQueue()
        self._busy = threading.Event()

    def run(self) -> None:
        import cloudpickle

        from ..kernels.runtime.numba_internals import COMPILER_LOCK

        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=self._send_pulses, args=(COMPILER_LOCK,), daemon=True).start()
        parcel = b""
        while request := self._requests.get():
            self._send(b"")
            parcel = request[1] or parcel
            try:
                with loading():
                    function, arguments, surroundings = pickle.loads(request[0])
                if surroundings is not None:
                    surroundings.adopt()
                reply = cloudpickle.dumps((function(parcel, *arguments), None))
            except BaseException:
                reply = pickle.dumps((None, traceback.format_exc()))
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):  # It may be closed, or None.
                    stream.flush()
            self._busy.clear()
            self._send(reply)

    def _listen(self) -> None:
        """The connection closes however the parent ends, on any system."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                request = self._connection.recv_bytes(), self._connection.recv_bytes()
                self._busy.set()
                self._requests.put(request)
        if self._busy.is_set():
            kill_tree(os.getpid())
            os._exit(1)
        self._requests.put(None)

    def _send_pulses(self, compiler_lock: Any) -> None:
        global _has_advanced
        while self._busy.wait():
            time.sleep(PULSE_SECONDS)
            is_compiling = not compiler_lock.acquire(blocking=False)
            if not is_compiling:
                compiler_lock.release()
            if _has_advanced or _is_loading or is_compiling:
                _has_advanced = False
                self._send(b"")

    def _send(self, message: bytes) -> None:
        with self._turn_to_send, contextlib.suppress(OSError):  # `_listen` meets the same end.
            self._connection.send_bytes(message)
