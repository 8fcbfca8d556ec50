"""Running tasks on a Dask cluster, with results in order."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

from ...kernel import InputError
from . import installation

_SECONDS_FOR_FIRST_WORKER = 120
_SECONDS_WITHOUT_WORKERS = 30
_SECONDS_BETWEEN_LOOKS = 1


class WorkerError(RuntimeError):
    """The processes that did the work are gone. Finished batches are kept, so the run can be resumed."""


def on_dask(
    task: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], scheduler: Any
) -> Generator[tuple[Any, list[str]], None, None]:
    """Each `task(shared, item)`, with the libraries in which its worker differs from this process."""
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
        from distributed import KilledWorker

        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_FIRST_WORKER)
        except TimeoutError:
            raise InputError(
                "the Dask cluster has had no worker for two minutes; start one with: dask worker ADDRESS"
            ) from None
        try:
            yield from _in_order(client, task, shared, items)
        except KilledWorker:
            raise WorkerError("one batch killed several Dask workers, perhaps for lack of memory") from None
        except (OSError, CancelledError) as error:
            raise WorkerError(f"the Dask scheduler has stopped answering ({type(error).__name__})") from None


def _in_order(
    client: Any, task: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
) -> Generator[tuple[Any, list[str]], None, None]:
    import cloudpickle

    versions = installation.installed_versions()
    guarded = _guard(versions, installation.SOURCE_DIGEST)
    # Workers that join later are checked by each task that they take.
    for theirs, same, _ in client.run(guarded, None).values():
        _check_same(theirs, same, versions)
    # A task, not scattered data: the scheduler can then make it again if its worker dies.
    # Dask would search an object for tasks; bytes it leaves alone.
    common = client.submit(bytes, cloudpickle.dumps(shared), pure=False)
    tasks = (client.submit(guarded, cloudpickle.dumps((task, item)), common, pure=False) for item in items)
    running: deque[Any] = deque()
    try:
        while True:
            running.extend(islice(tasks, max(2 * _threads(client) + 2 - len(running), 0)))
            if not running:
                return
            theirs, same, outcome = _result(client, running[0])
            running.popleft()
            _check_same(theirs, same, versions)
            yield cloudpickle.loads(outcome), installation.version_changes(versions, theirs)
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel(list(running))


def _guard(versions: dict[str, str], source: str) -> Callable[..., Any]:
    """A nested function travels by value, so it runs on a worker with any creditsim, or with none."""

    def guarded(packed: bytes | None, common: bytes = b"") -> tuple[dict[str, str], bool, bytes | None]:
        from importlib import import_module, metadata

        import cloudpickle

        theirs = {}
        try:
            for name in versions:
                theirs[name] = metadata.version(name)
            their_source = import_module("creditsim.experiments.runs.installation").SOURCE_DIGEST
        except ImportError:
            return theirs, False, None
        same = theirs["creditsim"] == versions["creditsim"] and their_source == source
        if not same or packed is None:
            return theirs, same, None
        task, item = cloudpickle.loads(packed)
        return theirs, same, cloudpickle.dumps(task(cloudpickle.loads(common), item))

    return guarded


def _check_same(theirs: dict[str, str], same: bool, ours: dict[str, str]) -> None:
    if same:
        return
    found = f"creditsim {theirs['creditsim']}" if "creditsim" in theirs else "no creditsim"
    if theirs.get("creditsim") == ours["creditsim"]:
        found = f"other code under the name of {found}"
    raise InputError(
        f"a Dask worker has {found}, but this is version {ours['creditsim']}; "
        "install the same on every machine, and restart the workers"
    )


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return int(sum(client.nthreads().values()))


def _result(client: Any, future: Any) -> Any:
    """Dask would wait for ever for a new worker."""
    last_seen = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
        if _threads(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
            raise WorkerError(
                f"the Dask cluster has had no worker for {_SECONDS_WITHOUT_WORKERS} seconds; "
                "start one with: dask worker ADDRESS"
            )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install creditsim's 'dask' extra") from None
    try:
        return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no scheduler answers at {address!r} ({error}); start one with: dask scheduler"
        ) from None
