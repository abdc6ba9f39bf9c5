"""A second Python process that runs functions for this one, so that a crash in them ends only that process.

The two take turns. While a function runs there, this process waits, answers its callbacks, and stays free to hear
Ctrl-C. This module is light, so that a command can start the process before it loads the compiler.
"""

from __future__ import annotations

import itertools
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from gridlang.solvers.resources import held

# The parent's path takes the place of the working folder, where a study's files must not be taken for modules.
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
_LIKELY_NEEDED = "gridlang.solvers.backends.highs"


class Crash(Exception):
    """The process died. The message says how."""


class Overdue(Exception):
    """The process was killed, as its time was up."""


class ChildProcess:
    def __init__(self) -> None:
        self.is_busy, self.has_ended, self._is_overdue = False, False, False
        command = [sys.executable, "-P", "-c", _START, str(os.getpid()), *map(str, sys.path)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        callbacks: Sequence[Callable[..., Any]] = (),
        patience: float = math.inf,
    ) -> Any:
        """`function(*arguments, *callbacks)`, run there for at most `patience` seconds. The callbacks run here."""
        self.is_busy, timer = True, threading.Timer(min(patience, threading.TIMEOUT_MAX), self._give_up)
        try:
            if patience < math.inf:
                timer.start()
            kind, content = self._exchange((function, arguments, len(callbacks)))
            while isinstance(kind, int):
                kind, content = self._exchange(callbacks[kind](*content))
        except BaseException:
            self.close()
            raise
        finally:
            timer.cancel()
            self.is_busy = False
        if kind == "raised":
            raise content
        return content

    def close(self) -> None:
        self.has_ended = True
        self._process.kill()
        with suppress(OSError), self._process:  # This closes the pipes, and waits for the end.
            pass

    def _give_up(self) -> None:
        self._is_overdue = True
        self._process.kill()

    def _exchange(self, message: Any) -> tuple[int | str, Any]:
        assert self._process.stdin is not None and self._process.stdout is not None
        if not self.has_ended:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                _send(self._process.stdin, message)
                answer: tuple[int | str, Any] = pickle.load(self._process.stdout)
                return answer
        code = self._process.wait()
        raise Overdue if self._is_overdue else Crash(_cause_of_death(code))


def child_process() -> ChildProcess:
    """This thread's, started on first use. Another takes the place of one that has ended, or that waits for us."""
    processes = (held(("child process", number), ChildProcess, ChildProcess.close) for number in itertools.count())
    return next(each for each in processes if not (each.is_busy or each.has_ended))


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    return "killed, perhaps for lack of memory" if code == -signal.SIGKILL else str(signal.strsignal(-code)).lower()


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def follow_parent(parent: int) -> None:
    """Ctrl-C reaches the whole process group, and is the parent's to act on. If the parent dies, so do we."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=wait, daemon=True).start()


def serve(parent: int) -> None:
    """The child's side."""
    follow_parent(parent)
    orders, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Some solvers print, whatever they are told.
    turn = threading.Lock()  # Some call back from several threads.

    def exchange(kind: int | str, content: Any) -> Any:
        with turn:
            try:
                _send(answers, (kind, content))
                return pickle.load(orders)
            except (OSError, EOFError, pickle.UnpicklingError):
                os._exit(0)

    def callback(number: int) -> Callable[..., Any]:
        return lambda *arguments: exchange(number, arguments)

    import_module(_LIKELY_NEEDED)
    with suppress(EOFError, pickle.UnpicklingError):
        function, arguments, count = pickle.load(orders)
        while True:
            try:
                outcome = "returned", function(*arguments, *map(callback, range(count)))
            except Exception as error:
                outcome = "raised", error
            del arguments
            function, arguments, count = exchange(*outcome)
