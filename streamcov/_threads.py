"""Shares work that releases the interpreter lock among threads. None outlives a call, so forking is safe."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def share(work: Callable[[slice], object], count: int, threads: int) -> None:
    """Call `work` on near-equal slices that cover `count` items, one of them on this thread."""
    threads = min(threads, count)
    if threads <= 1:
        work(slice(0, count))
        return
    edges = [count * thread // threads for thread in range(threads + 1)]
    first, *rest = itertools.starmap(slice, itertools.pairwise(edges))
    with ThreadPoolExecutor(len(rest)) as pool:
        others = [pool.submit(work, part) for part in rest]
        work(first)
        for other in others:
            other.result()
