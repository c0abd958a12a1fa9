"""Threads for kernels that release the interpreter lock.

Plain threads, unlike Numba's parallel loops, can carry a whole chain of kernels and FFTs over data that
stay in one core's cache, and they do not spin while other processes want the cores.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# To find the loaded libraries takes milliseconds.
_libraries = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager:
    """BLAS's threads spin after a product, which takes the cores from the kernel that comes next."""
    return _libraries().limit(limits=1, user_api="blas")


def thread_count() -> int:
    """As many as Numba may use: see ``NUMBA_NUM_THREADS`` and ``numba.set_num_threads``."""
    return numba.get_num_threads()


def map_in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
