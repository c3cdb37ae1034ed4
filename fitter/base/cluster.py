"""Tasks on a Dask cluster, whose workers are checked and never awaited in silence."""

import os
import queue
import site
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from fitter.base import code
from fitter.base.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.5
_FETCH_SECONDS = 30
_WAIT_VARIABLE, _WAIT_SECONDS = "TRUNCMOM_WORKER_WAIT", 600
_BATCH_BYTES = 5 * 2**20  # Dask warns of larger submissions
_RESUME = "and repeat the command, which keeps the finished work."


def check(scheduler: str) -> None:
    """Refuse a scheduler that does not answer, or a worker that is there and unfit."""
    _patience()
    with _connected(scheduler) as client:
        # A worker that fails to answer is lost, or is checked again with its first task.
        for address, report in client.run(_guard(), on_error="ignore").items():
            _accept(scheduler, report | {"worker": address})


def answers(
    scheduler: str, work: Callable[[Task], Answer], tasks: Sequence[Task]
) -> Iterator[tuple[Task, Answer]]:
    """Each task with its answer, in the order in which they finish."""
    with _connected(scheduler) as client:
        from cloudpickle import dumps

        # As bytes, nothing of ours is imported on the scheduler, or on a worker before its check.
        with _users_modules_by_value():
            packed = [zlib.compress(dumps(task), 1) for task in tasks]  # most shifts are zero
            guarded = partial(_guard(), zlib.compress(dumps(work), 1))
        batch = max(1, _BATCH_BYTES // max(map(len, packed)))
        futures = []
        for first in range(0, len(packed), batch):  # Dask's own batch_size ignores a size of 1
            futures += client.map(guarded, packed[first : first + batch], pure=False)
        pending = dict(zip(futures, tasks, strict=True))
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while futures:  # a list of them would keep every answer on the cluster
            futures.pop(0).add_done_callback(finished.put)
        while pending:
            future = _next_finished(client, scheduler, finished, len(pending))
            try:
                report = future.result(timeout=min(_FETCH_SECONDS, max(_patience(), 1)))
            except TimeoutError:  # its worker was lost with the answer, so it runs again
                future.add_done_callback(finished.put)
                continue
            _accept(scheduler, report)
            yield pending.pop(future), report["answer"]


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """A worker may lack the files that hold a user's own parts, so their code is sent whole."""
    import cloudpickle

    installed = (*site.getsitepackages(), site.getusersitepackages(), sys.base_prefix)
    own = [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0]
        not in (*code.PACKAGES, *cloudpickle.list_registry_pickle_by_value())
        and isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and os.path.isabs(file)  # noqa: PTH117
        and not file.startswith(installed)
        and module.__name__ == name
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _guard() -> Callable[..., dict[str, Any]]:
    """What a worker runs: its own check, and only then the task.

    Every task is guarded, which covers workers that join or restart later. A nested function is
    sent whole, so it also runs where truncmom is missing, and must use no name of this module.
    """
    expected = code.AT_START

    def truncmom(work: bytes = b"", task: bytes = b"") -> dict[str, Any]:
        import pickle
        import zlib

        from distributed import get_worker

        report: dict[str, Any] = {"worker": get_worker().address if work else ""}
        try:
            from fitter.base import code as own

            if others := own.fingerprints() - {expected}:
                return report | {"fault": f"runs other code ({min(others)}, not {expected})"}
            report["libraries"] = own.libraries()
            if work:
                function, argument = (pickle.loads(zlib.decompress(sent)) for sent in (work, task))
        except Exception as error:  # a broken install can raise anything on import
            return report | {"fault": f"lacks truncmom, or has another version of it ({error})"}
        return report | {"answer": function(argument)} if work else report

    return truncmom


def _accept(scheduler: str, report: dict[str, Any]) -> None:
    if "fault" in report:
        raise InputError(
            f"--scheduler {scheduler}: the worker {report['worker']} {report['fault']}; install "
            f"this very truncmom there, restart the worker {_RESUME}"
        )
    for name, ours in code.libraries().items():
        if (theirs := report["libraries"][name]) != ours:
            message = f"a worker has {name} {theirs} and not {ours}, so it may round differently."
            warnings.warn(message, stacklevel=2)


def _next_finished(client: Any, scheduler: str, finished: queue.SimpleQueue[Any], left: int) -> Any:
    """A task may take any time, but not while there is no worker to run it."""
    patience, deadline = _patience(), None
    while True:
        try:
            return finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError from None
        if client.nthreads():
            deadline = None
        elif deadline is None:
            deadline = time.monotonic() + patience
            warnings.warn(
                f"{scheduler} has no worker for the {left} tasks left; waiting up to "
                f"{patience:g} s for one ({_WAIT_VARIABLE} sets this).",
                stacklevel=2,
            )
        elif time.monotonic() > deadline:
            raise InputError(
                f"--scheduler {scheduler}: no worker came within {patience:g} s; start one "
                f"{_RESUME}"
            )


def _patience() -> float:
    text = os.environ.get(_WAIT_VARIABLE) or str(_WAIT_SECONDS)
    if not text.replace(".", "", 1).isdecimal():
        raise InputError(f"{_WAIT_VARIABLE} = {text[:30]!r} is not allowed; give it in seconds.")
    return float(text)


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install the extra truncmom[dask].") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there; start one or correct the "
            "address."
        ) from None
    with client:
        try:
            yield client
        except Exception as error:
            # A client that has lost its scheduler raises errors of any type.
            is_lost = client.status != "running"
            if not (
                is_lost or isinstance(error, OSError | distributed.KilledWorker | CancelledError)
            ):
                raise
            raise InputError(
                f"--scheduler {scheduler}: the cluster failed ({type(error).__name__}); check its "
                f"scheduler and workers {_RESUME}"
            ) from None
