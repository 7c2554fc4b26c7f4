"""Run a student's cells through nbgrader, within a budget. One that hangs or crashes costs only itself."""

import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, NamedTuple

import nbformat
import psutil
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbgrader.preprocessors import Execute

from volnb.errors import VolnbError, log
from volnb_book.build.execute import OwnKernel, kernel_config, kernel_environment

_MOST_RESTARTS = 15
_START_SECONDS = 600


class Limits(NamedTuple):
    """Seconds for a cell and for the whole submission, and gigabytes for all of its processes."""

    timeout: float
    budget: float
    memory: float


class _ErrorsOnly(Execute):
    """nbgrader would fail a check for a warning."""

    def output(self, outs: list[NotebookNode], msg: dict[str, Any], *args: Any) -> NotebookNode | None:
        return super().output(outs, msg, *args) if msg["msg_type"] == "error" else None


class _Watchdog(threading.Thread):
    """Ends a kernel and all that it started: past `deadline` or `memory`, on `stop`, or when it is `done`."""

    def __init__(self, pid: int, memory: float, stop: threading.Event) -> None:
        super().__init__(daemon=True)
        self.kernel, self.stop, self.done = psutil.Process(pid), stop, threading.Event()
        self.deadline, self.memory, self.timed_out, self.too_big = float("inf"), memory, False, False

    def run(self) -> None:
        family = {self.kernel}
        while True:
            over = self.done.wait(0.25) or self.stop.is_set()
            with suppress(psutil.Error):  # noted as we go, since a dead kernel's children cannot be found
                family.update(living := [self.kernel, *self.kernel.children(recursive=True)])
                self.too_big = sum(process.memory_info().rss for process in living) > self.memory * 1e9
            self.timed_out = time.monotonic() > self.deadline
            if over or self.timed_out or self.too_big:
                break
        if hasattr(os, "killpg"):  # the kernel leads a process group of its own
            with suppress(OSError):
                os.killpg(self.kernel.pid, signal.SIGKILL)
        for process in family:
            with suppress(psutil.Error):
                process.kill()


def run_cells(
    cells: list[NotebookNode], once: Container[int], folder: Path, limits: Limits, stop: threading.Event
) -> None:
    """Run the cells in `folder`, and leave in each one's outputs its error, if it had one.

    The first cell is the marker's, and must work. After another hangs or kills the kernel, a new kernel runs
    the earlier cells again, but for those whose positions are in `once`, and carries on without it.
    """
    skipped: set[int] = set()
    clock = _Clock(cells, limits)
    for cell in cells:
        _fail(cell, "NotRun", "earlier cells left Python unable to reach it")
    for _ in range(_MOST_RESTARTS):
        try:
            with _kernel(cells, folder, limits.memory, stop) as (client, watchdog):
                for index, cell in enumerate(cells):
                    if index in skipped:
                        continue
                    alive = _execute(client, watchdog, cell, index, clock.allow(index))
                    if stop.is_set() or cells[0].outputs:
                        raise RuntimeError("interrupted" if stop.is_set() else cell.outputs[0].evalue)
                    if index in once or not alive:
                        skipped.add(index)
                    if not alive:
                        log.info(
                            "  %s: a cell failed (%s)", cells[0].metadata.student, cell.outputs[0].evalue
                        )
                        clock.suspects |= clock.functions[index] if watchdog.timed_out else set()
                        break
                else:
                    return
        except (RuntimeError, OSError) as error:
            if skipped:  # the student's code has run, and may have spoilt its own folder
                return
            raise VolnbError(f"The marker could not run the assignment's own set-up: {error}") from None
        if time.monotonic() > clock.end:
            for cell in cells[clock.reached + 1 :]:
                _fail(cell, "NotRun", f"the submission had used its {limits.budget:g} seconds")
            return


class _Clock:
    """Shares out the budget, so that one endless function is paid for once and not at every call."""

    def __init__(self, cells: list[NotebookNode], limits: Limits) -> None:
        texts = [cell.metadata.get("check", cell.source) for cell in cells]
        defined = set(re.findall(r"(?m)^(?:def|class) (\w+)", "\n".join(texts)))
        self.functions = [defined & set(re.findall(r"\w+", text)) for text in texts]
        self.suspects: set[str] = set()
        self.limits, self.end, self.reached = limits, float("inf"), 0

    def allow(self, index: int) -> float:
        """Seconds for a cell: a tenth if it uses, even through another, a function of one that hung."""
        if not index:
            return _START_SECONDS
        now, seconds = time.monotonic(), self.limits.timeout
        if self.suspects & self.functions[index]:
            self.suspects |= self.functions[index]
            seconds /= 10 if index > self.reached else 1
        self.end, self.reached = min(self.end, now + self.limits.budget), max(self.reached, index)
        return max(min(seconds, self.end - now), 0)


def _execute(client: Execute, watchdog: _Watchdog, cell: NotebookNode, index: int, seconds: float) -> bool:
    """Run one cell, and say whether the kernel survived it."""
    watchdog.deadline, cell.outputs = time.monotonic() + seconds, []
    try:
        client.execute_cell(cell, index, store_history=False)
    except (DeadKernelError, TimeoutError):
        if watchdog.too_big:
            _fail(cell, "Crash", f"stopped for using over {watchdog.memory:g} GB of memory")
        elif watchdog.timed_out:
            _fail(cell, "Timeout", f"stopped after {round(seconds, 1):g} seconds")
        else:
            _fail(cell, "Crash", "it ended Python")
        return False
    return True


def _fail(cell: NotebookNode, name: str, reason: str) -> None:
    cell.outputs = [nbformat.v4.new_output("error", ename=name, evalue=reason, traceback=[])]


@contextmanager
def _kernel(
    cells: list[NotebookNode], folder: Path, memory: float, stop: threading.Event
) -> Iterator[tuple[Any, _Watchdog]]:
    # A cache of its own, so that no student's run can touch another's or the lecturer's.
    env = kernel_environment() | {"VOLNB_CACHE": str(folder / ".cache")}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as sockets:
        client = _ErrorsOnly(
            config=kernel_config(Path(sockets), env),
            kernel_manager_class=OwnKernel,
            timeout=None,  # an interrupt can be caught or ignored, so the watchdog keeps the time
            startup_timeout=_START_SECONDS,
            iopub_timeout=30,
            shutdown_kernel="immediate",
        )
        client.nb = nbformat.from_dict({"cells": [None] * len(cells), "metadata": {}})
        client.reset_execution_trackers()
        with client.setup_kernel(cwd=str(folder), stdout=DEVNULL, stderr=DEVNULL):
            watchdog = _Watchdog(client.km.provisioner.pid, memory, stop)
            watchdog.start()
            try:
                yield client, watchdog
            finally:
                watchdog.done.set()
                watchdog.join()
