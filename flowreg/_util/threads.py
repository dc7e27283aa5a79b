"""Running a few jobs at once in this process. That pays where they spend their time in kernels."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Value = TypeVar("Value")

MAX_THREADS = 64


def side_by_side(jobs: Sequence[Callable[[], Value]]) -> list[Value]:
    """The jobs' values in order. The first runs in the calling thread, and none outlives the call."""
    others = [_helpers().submit(job) for job in jobs[1:]]
    try:
        first = jobs[0]()
    finally:
        if others:
            wait(others)
    return [first, *(other.result() for other in others)]


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, "flowreg")


if hasattr(os, "register_at_fork"):  # a child would wait for threads that it does not have
    os.register_at_fork(after_in_child=_helpers.cache_clear)
