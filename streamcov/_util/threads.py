"""Shares work that releases the interpreter lock among threads. None outlives a call, so forking is safe."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

# Cores seldom run equally fast. With several pieces for each, a quick one takes more of them.
PIECES_FOR_THREAD = 6
_MOST_AHEAD = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


def share(work: Callable[[slice], object], count: int, threads: int) -> None:
    """Call `work` on near-equal slices that cover `count` items, some of them on this thread."""
    threads = min(threads, count)
    if threads <= 1:
        work(slice(0, count))
        return
    pieces = min(count, threads * PIECES_FOR_THREAD)
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    waiting = iter([slice(*pair) for pair in itertools.pairwise(edges)])

    def drain() -> None:
        for part in waiting:
            work(part)

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
        for other in others:
            other.result()


def map_ahead(
    work: Callable[[Item], Result], items: Iterable[Item]
) -> Generator[tuple[Item, Result], None, None]:
    """Each item with its result, in order, while a few threads work on the next ones."""
    threads = min(os.cpu_count() or 1, _MOST_AHEAD)
    waiting: deque[tuple[Item, Future[Result]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append((item, pool.submit(work, item)))
            if len(waiting) > threads:
                item, future = waiting.popleft()
                yield item, future.result()
        for item, future in waiting:
            yield item, future.result()
