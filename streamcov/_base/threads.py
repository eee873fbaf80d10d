"""Shares work that releases the interpreter lock among threads. None outlives a call, so forking is safe."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Cores seldom run equally fast. With several pieces for each, a quick one takes more of them.
PIECES_FOR_THREAD = 6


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
