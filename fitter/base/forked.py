"""Run tasks in copies of this process. Threads would spend much of their time waiting for Python.

A copy starts within milliseconds with all imports and tables, and needs no guard in users' scripts.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

import torch

from fitter.base.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_job: tuple[Callable[[Any], Any], Sequence[Any]]  # exists only in the copies


def can_fork() -> bool:
    """Forking is unsafe on macOS, and breaks PyTorch's autograd on a machine with a GPU."""
    return (
        sys.platform == "linux"
        and multiprocessing.parent_process() is None
        and threading.current_thread() is threading.main_thread()
        and not (torch.cuda.device_count() or torch.xpu.device_count())
    )


def _end_with(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(0)


def _start(job: tuple[Callable[[Any], Any], Sequence[Any]], lifeline: int, held_end: int) -> None:
    global _job
    _job = job
    gc.freeze()  # a collection would write to every page that is shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    # The pipe closes however the parent ends. A copy left behind would keep the run's lock.
    os.close(held_end)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()


def _answer(index: int) -> bytes:
    work, tasks = _job
    with warnings.catch_warnings(record=True) as caught:
        answer = work(tasks[index])
    # Pickled here, since multiprocessing would pass tensors through shared memory.
    return pickle.dumps((answer, [warning.message for warning in caught]))


def _collected(pending: dict[Future[bytes], Task]) -> Iterator[tuple[Task, Any]]:
    for future in as_completed(pending):
        answer, caught = pickle.loads(future.result())
        for warning in caught:
            warnings.warn(warning, stacklevel=2)
        yield pending.pop(future), answer


@contextmanager
def started(
    work: Callable[[Task], Answer], tasks: Sequence[Task], count: int
) -> Iterator[Iterator[tuple[Task, Answer]]]:
    """Each task with its answer as they finish, from `count` copies that end with the block."""
    lifeline, held_end = os.pipe()
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(count, context, _start, ((work, tasks), lifeline, held_end))
    try:
        yield _collected({pool.submit(_answer, index): task for index, task in enumerate(tasks)})
    except BrokenProcessPool:
        raise InputError(
            "a worker process was killed, perhaps for lack of memory; repeat the command with "
            "fewer --cores, and it resumes."
        ) from None
    finally:
        os.close(held_end)
        os.close(lifeline)
        pool.shutdown()
