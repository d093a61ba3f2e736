"""Where work runs, and how it reports: progress, warnings and notes."""

import atexit
import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _native
from ._request import Request

DEVICE_OPTIONS = ("threads", "device", "precision", "kernels", "simd", "quiet")
_LOG = logging.getLogger("varclock")


class VarclockWarning(UserWarning):
    """A reason to doubt a result."""


class VarclockCaveat(VarclockWarning):
    """A result that is sound, but owes nothing to the network or has noise of its own."""


NOTE, WARNING, CAVEAT = range(3)


def report(weight: int, message: str) -> None:
    if weight == NOTE:
        _LOG.info(message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("varclock", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, VarclockCaveat if weight == CAVEAT else VarclockWarning, stacklevel=level)


def check_keywords(given: dict[str, Any], known: tuple[str, ...]) -> None:
    for name in given.keys() - known:
        raise TypeError(f"there is no keyword {name!r}; the further ones are {', '.join(known)}")


Seed = int | np.random.Generator | None


class _Bar:
    """One line that rewrites itself, in a terminal or a notebook."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._start: tuple[str, float, int] | None = None
        self._drawn = 0

    def __call__(self, task: str, done: int, total: int) -> None:
        stream = self._stream()
        if self._quiet or stream is None or done >= total:
            return
        if self._start is None or self._start[0] != task or done <= self._start[2]:
            self._start = task, time.monotonic(), done
            return
        left = (time.monotonic() - self._start[1]) * (total - done) / (done - self._start[2])
        line = f"{task} [{'#' * (30 * done // total):<30}] {100 * done // total:3}%  {left:.0f} s left"
        print(f"\r{line:<{self._drawn}}", end="", file=stream, flush=True)
        self._drawn = len(line)

    def clear(self) -> None:
        if self._drawn:
            print(f"\r{'':<{self._drawn}}\r", end="", file=self._stream(), flush=True)
        self._start, self._drawn = None, 0

    @staticmethod
    def _stream() -> Any:
        if "ipykernel" in sys.modules:
            return sys.stdout  # a notebook shows standard error in red
        return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


class _Work:
    """The threads inside the library. Python kills a daemon thread at exit, and C++ does not survive that."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._busy: list[_native.Runner] = []
        self._exiting: int | None = None

    @contextmanager
    def of(self, runner: _native.Runner) -> Iterator[None]:
        with self._changed:
            self._leave_if_exiting()
            self._busy.append(runner)
        try:
            yield
        finally:
            with self._changed:
                self._busy.remove(runner)
                self._changed.notify_all()
                self._leave_if_exiting()

    def _leave_if_exiting(self) -> None:
        if self._exiting not in (None, threading.get_ident()):
            raise SystemExit

    def end(self) -> None:
        with self._changed:
            self._exiting = threading.get_ident()
            for runner in self._busy:
                runner.stop()
            self._changed.wait_for(lambda: not self._busy)


_WORK = _Work()
atexit.register(_WORK.end)
os.register_at_fork(after_in_child=_WORK.reset)


class Device:
    """A back end for one process, which one thread at a time may use."""

    def __init__(self, options: dict[str, Any]) -> None:
        check_keywords(options, DEVICE_OPTIONS)
        self.options = options
        self._process = 0

    @contextmanager
    def _runner(self) -> Iterator[_native.Runner]:
        if self._process != os.getpid():  # a fork leaves the parent's lock and GPU unusable
            self._bar = _Bar(bool(self.options.get("quiet")))
            self._opened = threading.Lock(), _native.Runner(self._bar)
            self._process = os.getpid()
        lock, runner = self._opened
        with lock, _WORK.of(runner):
            try:
                yield runner
            finally:
                self._bar.clear()
                messages = runner.take_messages()
        for message in messages:
            report(*message)

    def call(self, verb: str, request: Request, model: _native.Model | None = None) -> Any:
        seed = request.options.get("seed", 0)
        if seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**63))
        request.options |= self.options | {"seed": None if seed == 0 else seed}
        with self._runner() as runner:
            return runner.call(verb, request.words(), request.tables, model)


def device_among(options: dict[str, Any]) -> Device:
    return Device({name: options[name] for name in DEVICE_OPTIONS if name in options})
