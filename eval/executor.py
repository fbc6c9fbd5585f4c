"""Where work runs: in this process, in local processes, or on a Dask cluster. Results never depend on which."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout
from typing import Any, Self, TypeVar

from kxgym import InputError, KxgymError

Task = TypeVar("Task")
Result = TypeVar("Result")


class Executor:
    """`jobs` local processes (0 for one on each core), or the Dask scheduler at `cluster`."""

    def __init__(self, jobs: int = 1, cluster: str | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.jobs = jobs or cores
        self._client = _connect(cluster) if cluster else None
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._client:
            self._client.close()
        if self._pool:
            for process in list(self._pool._processes.values()) if error else ():
                process.terminate()
            self._pool.shutdown(cancel_futures=True)

    def completed(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        """Each task's place and result, as it finishes."""
        if self._client:
            yield from self._on_cluster(function, tasks)
        elif self.jobs == 1 or len(tasks) <= 1:
            yield from ((i, _quietly(function, task)) for i, task in enumerate(tasks))
        else:
            # Spawned, because a fork of a process that has loaded torch or a solver can deadlock.
            self._pool = self._pool or ProcessPoolExecutor(
                self.jobs, multiprocessing.get_context("spawn"), _start_worker
            )
            try:
                places = {self._pool.submit(_quietly, function, task): i for i, task in enumerate(tasks)}
                for future in as_completed(places):
                    yield places.pop(future), future.result()
            except BrokenProcessPool:
                raise KxgymError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None

    def _on_cluster(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        import distributed

        client: Any = self._client
        places = {client.submit(function, task, pure=False): i for i, task in enumerate(tasks)}
        for future in distributed.as_completed(list(places), loop=client.loop):
            try:
                yield places.pop(future), future.result()
            except distributed.KilledWorker:
                raise KxgymError("one task has killed several cluster workers, perhaps for lack of memory") from None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task], label: str = "") -> list[Result]:
        """The results in the tasks' order, with a progress bar if there is a `label`."""
        results = dict(progress(self.completed(function, tasks), len(tasks), label))
        return [results[i] for i in range(len(tasks))]


def progress(items: Iterator[Result], total: int, label: str) -> Iterator[Result]:
    """A bar on a terminal; elsewhere a line at each quarter."""
    if label and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total, description=label)
        return
    for done, item in enumerate(items, 1):
        if label and total >= 40 and 4 * done // total > 4 * (done - 1) // total:
            print(f"{label}: {done}/{total}", file=sys.stderr, flush=True)
        yield item


def _quietly(function: Callable[[Task], Result], task: Task) -> Result:
    # What a user's agent prints must not land in our JSON.
    with redirect_stdout(sys.stderr):
        return function(task)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask: install kxgym with its `cluster` extra") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}") from None
