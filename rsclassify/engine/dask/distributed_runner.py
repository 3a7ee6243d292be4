"""A dask.distributed cluster as a runner. Dask places the tasks, and redoes a lost worker's."""

import logging
import pkgutil
import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from rsclassify.engine.dask.local_cluster import local_cluster
from rsclassify.engine.dask.runners import Graph, Step
from rsclassify.engine.plan import MIB, Plan, cores
from rsclassify.errors import OptionError, RsclassifyError
from rsclassify.options.reading import RunOptions
from rsclassify.support.process import Shared
from rsclassify.support.progress import Progress
from rsclassify.support.version import __version__

#: Seconds to wait for a scheduler to answer, and for a cluster with no workers to get one.
CONNECTING, PATIENCE = 4, 30
_MOST_IN_FLIGHT = 32
_WORKER_PROGRAM = 250 * MIB
_ADDRESS = re.compile(r"(?:(?:tcp|tls|wss?|ucxx?)://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})/?")


@contextmanager
def open_runner(
    scheduler: Any, options: RunOptions, plan: Plan, progress: Progress
) -> Iterator["DistributedRunner"]:
    """`scheduler` is an address, "local", a cluster, or a Client, which is left open."""
    with ExitStack() as stack:
        stack.enter_context(_LARGE_GRAPHS.held())
        client, is_ours = scheduler, isinstance(scheduler, str) and scheduler == "local"
        if not isinstance(scheduler, Client):
            stack.enter_context(_NO_CHATTER.held())
            if is_ours:
                progress("Starting workers", 0, 0)
                scheduler = stack.enter_context(local_cluster(options.threads or cores()))
            client = _connect(getattr(scheduler, "scheduler_address", scheduler))
            stack.callback(_disconnect, client)
        elif client.asynchronous or client.status != "running":
            raise OptionError("the Dask client is closed or asynchronous; give an open, plain one")
        runner = DistributedRunner(client, options.memory, progress)
        stack.callback(runner.release)
        if is_ours:  # its workers share this machine, and so the budget
            runner.room = plan.tile_cache
        yield runner


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Dask logs tracebacks for what it recovers from, and for what we report ourselves."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


_NO_CHATTER = Shared(_without_chatter)
# Arrays in memory, and maps that were smoothed here, can only travel inside graphs.
_LARGE_GRAPHS = Shared(
    lambda: dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"})
)


def _connect(address: Any) -> Client:
    found = isinstance(address, str) and _ADDRESS.fullmatch(address)
    if not (found and 0 < int(found[1]) < 2**16) and not str(address).startswith("inproc://"):
        raise OptionError(
            f"--scheduler must be local or an address such as tcp://HOST:8786, not {address!r}"
        )
    try:
        return Client(address.rstrip("/"), timeout=CONNECTING, set_as_default=False)
    except Exception as error:  # each transport has its own
        raise RsclassifyError(
            f"cannot reach a Dask scheduler at {address} ({_one_line(error.__cause__ or error)}); "
            "check the address and that `dask scheduler` is running, or use --scheduler local"
        ) from error


def _disconnect(client: Client) -> None:
    with suppress(OSError):  # the scheduler may be gone
        client.close()


def _one_line(error: BaseException) -> str:
    text = re.sub(r"in <.*?>: ", "", " ".join(str(error).split()))[:300]
    return text if re.match(r"\w+Error: ", text) else f"{type(error).__name__}: {text}".strip(": ")


class DistributedRunner:
    def __init__(self, client: Client, memory: int, progress: Progress) -> None:
        """`memory` stands for that of a worker that has no limit."""
        self._client, self._progress, self._address = client, progress, client.scheduler.address
        self._futures: dict[Any, Future] = {}
        with self._explaining():
            workers = self._workers()
            self._check_versions()
        self.threads = sum(worker["nthreads"] for worker in workers)
        # Dask starts to spill at 60% of a worker's limit.
        limits = [worker["memory_limit"] or memory for worker in workers]
        self.room = sum(max(limit - _WORKER_PROGRAM, 0) // 2 for limit in limits)

    def run(
        self, graph: Graph, root: Any, keep: list[Any], watched: list[Any], step: Step
    ) -> tuple[Any, list[Any]]:
        step(0, len(watched))
        passing = list(dict.fromkeys([root, *watched]))
        self._submit(graph, [*passing, *keep])
        futures = [self._futures[key] for key in watched]
        result = self._result(root, lambda: step(sum(f.done() for f in futures), len(futures)))
        self.release(passing)
        step(len(watched), len(watched))
        return result, [self._futures[key] for key in keep]

    def stream(self, jobs: Iterator[tuple[Graph, Any]]) -> Iterator[Any]:
        """Results wait on the workers, and come here one at a time."""
        waiting: deque[Any] = deque()

        def oldest() -> Any:
            result = self._result(waiting[0], lambda: None)
            self.release([waiting.popleft()])
            return result

        for graph, key in jobs:
            self._submit(graph, [key])
            waiting.append(key)
            if len(waiting) > min(2 * self.threads, _MOST_IN_FLIGHT):
                yield oldest()
        while waiting:
            yield oldest()

    def release(self, keys: list[Any] | None = None) -> None:
        """Free these results, or all, and cancel the work on any that is unfinished."""
        for key in list(self._futures) if keys is None else keys:
            self._futures.pop(key).release()

    def _submit(self, graph: Graph, keys: list[Any]) -> None:
        with self._explaining():
            self._futures.update(zip(keys, self._client.get(graph, keys, sync=False), strict=True))

    def _result(self, key: Any, tick: Callable[[], None]) -> Any:
        future, checked = self._futures[key], time.monotonic()
        while True:
            with self._explaining():
                try:
                    future.exception(timeout=0.1)
                except TimeoutError:
                    if time.monotonic() > checked + 2:
                        self._workers()
                        checked = time.monotonic()
                else:
                    return future.result()
            tick()

    def _workers(self) -> list[dict[str, Any]]:
        """Wait a while for workers, and list them. Dask itself would wait for ever."""
        deadline = time.monotonic() + PATIENCE
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise RsclassifyError(
                    f"the Dask scheduler at {self._address} has had no workers for {PATIENCE} s; "
                    f"start some with: dask worker {self._address}"
                )
            self._progress("Waiting for workers", 0, 0)
            time.sleep(0.2)
        workers = list(self._client.scheduler_info(n_workers=-1)["workers"].values())
        return workers or self._workers()

    def _check_versions(self) -> None:
        """Another version might compute other classes, without any error."""
        versions = self._client.run(
            pkgutil.resolve_name, "rsclassify:__version__", on_error="return"
        )
        for worker, version in versions.items():
            if version != __version__ and not isinstance(version, OSError):  # that one is lost
                has = f"rsclassify {version}" if isinstance(version, str) else "no rsclassify"
                raise RsclassifyError(
                    f"the Dask worker at {worker} has {has}; install {__version__} on every worker"
                )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except RsclassifyError as error:
            raise error.with_traceback(None) from None
        except (KilledWorker, MemoryError) as error:
            raise RsclassifyError(
                "Dask workers keep dying or running out of memory; give them more memory or "
                "fewer threads, or see their logs"
            ) from error
        except Exception as error:  # a task can raise anything
            if self._client.status != "running" or type(error).__name__ in _SIGNS_OF_LOSS:
                message = f"lost the Dask scheduler at {self._address}; start it and run again"
            else:
                message = (
                    f"the Dask cluster failed ({_one_line(error)}); see its logs, and check that "
                    "its scheduler and workers have the same packages as this machine"
                )
            raise RsclassifyError(message) from error


_SIGNS_OF_LOSS = ("CommClosedError", "ClosedClientError", "FutureCancelledError", "CancelledError")
