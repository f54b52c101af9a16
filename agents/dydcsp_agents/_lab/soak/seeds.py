"""Running many seeds at once, on this machine's cores or on any executor, and losing none."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, ParamSpec, TypeVar

from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError

MOST_UNDER_WAY = 1024
"""Seeds handed out at a time: enough for a large cluster, and a bound on the results that wait their turn."""
TRIES = 3
POLL_SECONDS = 0.1
CONNECT_SECONDS = 10

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_log = logging.getLogger("dydcsp")


def in_order(
    work: Callable[[int], Result], seeds: Iterable[int], executor: Executor, go_on: Callable[[], bool]
) -> Iterator[Result]:
    """Each seed's result, in the order of the seeds, for as long as `go_on` says so.

    A seed that the executor keeps losing runs in this process, as they all do once it takes no more work.
    """
    waiting = iter(seeds)
    under_way: deque[tuple[int, Future[Result] | None]] = deque()
    failures: Counter[int] = Counter()
    is_broken = False

    def hand_out(seed: int) -> Future[Result] | None:
        nonlocal is_broken
        if not is_broken:
            try:
                return executor.submit(work, seed)
            except Exception as error:
                _log.warning(f"the workers take no more seeds ({error}), so the rest run in this process")
                is_broken = True
        return None

    try:
        while go_on():
            while len(under_way) < MOST_UNDER_WAY and (fresh := next(waiting, None)) is not None:
                under_way.append((fresh, hand_out(fresh)))
            if not under_way:
                return
            seed, future = under_way[0]
            if future is None:
                result = work(seed)
            elif not (future.done() or wait([future], POLL_SECONDS).done):
                continue
            else:
                try:
                    result = future.result()
                except InputError:
                    raise
                except (Exception, CancelledError) as error:
                    failures[seed] += 1
                    if failures[seed] == TRIES:
                        _log.warning(f"the workers lost seed {seed} ({error!r}), so it runs in this process")
                    under_way[0] = seed, hand_out(seed) if failures[seed] < TRIES else None
                    # One death takes every seed of a pool with it, and they should not wait for each other.
                    for index, (other, sibling) in enumerate(list(under_way)):
                        if index and sibling and _went_with_its_pool(sibling):
                            under_way[index] = other, hand_out(other)
                    continue
            under_way.popleft()
            yield result
    finally:
        for _, future in under_way:
            if future:
                future.cancel()


def _went_with_its_pool(future: Future[Any]) -> bool:
    return future.done() and not future.cancelled() and isinstance(future.exception(), BrokenExecutor)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers(Executor):
    """A pool of processes that is replaced when one dies, and that ends with this one however that ends."""

    def __init__(self, count: int, prepare: Callable[[], None]) -> None:
        self._count, self._prepare = count, prepare
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._our_end = self._context.Pipe(duplex=False)
        self._pool = self._new_pool()

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = self._new_pool()
            return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Seeds that are still running are given up."""
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._our_end.close()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(
            self._count, self._context, _become_worker, (self._lifeline, self._prepare)
        )


def _become_worker(lifeline: Connection, prepare: Callable[[], None]) -> None:
    def end_when_it_closes() -> None:
        with suppress(EOFError):
            lifeline.recv()
        os._exit(0)

    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # Ctrl-C reaches the whole group, and is the parent's to act on.
    threading.Thread(target=end_when_it_closes, daemon=True).start()
    prepare()


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise RunError("--scheduler needs Dask: install dydcsp with its `dask` extra") from None
    connect: Any = Client
    try:
        client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    except OSError:
        raise RunError(f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} s") from None
    with client:
        if not client.nthreads():
            _log.warning(f"the scheduler at {address} has no workers yet; the seeds wait for one")
        yield client.get_executor(pure=False)
