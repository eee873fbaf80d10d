"""--jobs and --scheduler: work in order on a Dask cluster."""

import argparse
import logging
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from .._util.errors import import_extra
from .._util.inputs import as_count
from .._util.signals import handling_signals

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 10
_TASKS_PER_THREAD = 4


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "splitting the work (needs the dask extra)"
    ).add_mutually_exclusive_group()
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="start N worker processes here")
    group.add_argument("--scheduler", metavar="ADDRESS", help="join a Dask cluster that sees the same files")


def wants_cluster(args: argparse.Namespace) -> bool:
    if as_count(args.jobs, "--jobs") > (most := max(16, 4 * (os.cpu_count() or 1))):
        raise ValueError(f"--jobs must be at most {most} on this machine, not {args.jobs:,}")
    return args.jobs > 1 or args.scheduler is not None


@contextmanager
def cluster_client(args: argparse.Namespace) -> Iterator[Any]:
    """Yield a Dask client, or None if the flags ask for one process."""
    if not wants_cluster(args):
        yield None
        return
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        # What matters comes back as an exception; Dask's log would bury that one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        address = args.scheduler or stack.enter_context(local_cluster(args.jobs))
        try:
            client = stack.enter_context(distributed.Client(address, timeout=_SECONDS_TO_CONNECT))
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach the scheduler at {address}: {error}") from error
        try:
            yield client
        except distributed.KilledWorker as error:
            raise OSError(
                "workers died again and again on one part of the input, perhaps out of memory"
            ) from error
        except distributed.client.FutureCancelledError as error:
            raise OSError(f"the cluster dropped the work: {error}") from error


def local_cluster(workers: int) -> Any:
    """Worker processes of one thread each, which listen only on loopback."""
    distributed = import_extra("distributed", "dask")
    # By default workers return freed memory at once, and would spend half their time fetching it again.
    sizes = {"TRIM_THRESHOLD": 1 << 28, "MMAP_THRESHOLD": 1 << 25, "TOP_PAD": 1 << 26}
    setting = {f"distributed.nanny.pre-spawn-environ.MALLOC_{name}_": size for name, size in sizes.items()}
    # Ctrl-C reaches the workers too. They inherit this deafness to it, and we close them in good order.
    with import_extra("dask", "dask").config.set(setting), handling_signals(signal.SIG_IGN, signal.SIGINT):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL + 1,
        )


def map_in_order(client: Any, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map(work, items)` on the cluster. `work` travels to each worker once, and few results ever wait."""
    # As a task's result it can be made again if a worker dies, which scattered data cannot.
    shared = client.submit(_same, work, pure=False)
    waiting: deque[Any] = deque()
    for item in items:
        waiting.append(client.submit(_call, shared, item, pure=False))
        if len(waiting) > _TASKS_PER_THREAD * max(2, sum(client.nthreads().values())):
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _same(value: Any) -> Any:
    return value


def _call(work: Callable[[Item], Result], item: Item) -> Result:
    return work(item)
