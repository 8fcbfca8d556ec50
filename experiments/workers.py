"""Running batches on this process, on several cores or on a Dask cluster, with results in order."""

import warnings
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from functools import cache
from itertools import islice
from typing import Any

import attrs
import joblib
from threadpoolctl import ThreadpoolController

from ..kernel import InputError, checks
from ..kernel.streams import Streams
from ..markets import Record
from ..markets.layout import Layout
from ..markets.simulation import run_batch
from .recording import Recording
from .tallies import Chunk


class PathError(RuntimeError):
    """A path raised an error. No mean is given without it; `replay` runs it again, to debug."""

    def __init__(self, path: int, seed: int, cause: str, is_input: bool) -> None:
        super().__init__(path, seed, cause, is_input)
        self.path, self.seed, self.cause, self.is_input = path, seed, cause, is_input
        self.replay = f"replay(scenario, path={path}, seed={seed})"

    def __str__(self) -> str:
        return f"path {self.path} stopped the run: {self.cause}. To see it alone: {self.replay}"


_Outcomes = Generator[Chunk | PathError, None, None]


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def simulate_batch(layout: Layout, streams: Streams, journal: bool | Sequence[int] = False) -> Record:
    # The number of threads can change the last bit of a matrix product.
    with _libraries().limit(limits=1):
        return run_batch(layout, streams, journal)


def _chunk(layout: Layout, recording: Recording, streams: Streams) -> Chunk | PathError:
    """An error is returned, not raised, so that the earliest path is named whichever worker finishes first."""
    try:
        return Chunk.of(simulate_batch(layout, streams), layout, recording, streams.antithetic)
    except MemoryError:
        raise
    except Exception as error:
        is_input = isinstance(error, InputError)
        cause = str(error) if is_input else f"{type(error).__name__}: {error}"
        return PathError(_first_failing(layout, recording, streams), streams.seed, cause, is_input)


def _first_failing(layout: Layout, recording: Recording, streams: Streams) -> int:
    """Paths do not depend on their batch, so halving it finds the one to blame."""
    while streams.count > 1:
        early = attrs.evolve(streams, count=streams.count // 2)
        try:
            recording.own_metrics(simulate_batch(layout, early))
            streams = attrs.evolve(
                streams, first=streams.first + early.count, count=streams.count - early.count
            )
        except Exception:
            streams = early
    return streams.first


def chunks(
    layout: Layout, recording: Recording, batches: Sequence[Streams], jobs: int, scheduler: Any
) -> Generator[Chunk, None, None]:
    """Each batch's chunk, in order. Closing the generator stops the work that is left."""
    work = layout, recording, batches
    with closing(_on_cores(*work, jobs) if scheduler is None else _on_dask(*work, scheduler)) as outcomes:
        for outcome in outcomes:
            if isinstance(outcome, PathError):
                raise outcome
            yield outcome


def _on_cores(layout: Layout, recording: Recording, batches: Sequence[Streams], jobs: int) -> _Outcomes:
    workers = min(joblib.cpu_count() if jobs == -1 else jobs, max(len(batches), 1))
    with warnings.catch_warnings(), joblib.Parallel(workers, return_as="generator", batch_size=1) as parallel:
        warnings.filterwarnings("ignore", r".*\btasks? .*", UserWarning)  # stopping early is meant
        yield from parallel(joblib.delayed(_chunk)(layout, recording, streams) for streams in batches)


def check_workers(jobs: int, scheduler: Any) -> None:
    if jobs != -1:
        checks.whole_number("jobs", jobs, 1, 1024)
    if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "submit")):
        raise InputError(f"scheduler is {checks.shown(scheduler)}; give an address or a Dask Client")


def _on_dask(layout: Layout, recording: Recording, batches: Sequence[Streams], scheduler: Any) -> _Outcomes:
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
        try:
            client.wait_for_workers(1, timeout=120)
        except TimeoutError:
            raise InputError(
                "the Dask cluster has had no worker for two minutes; start one with: dask worker ADDRESS"
            ) from None
        # A task, not scattered data: the scheduler can then make it again if its worker dies.
        shared = client.submit(_unpack, _packed((layout, recording)), pure=False)
        tasks = (client.submit(_shared_chunk, shared, streams, pure=False) for streams in batches)
        running: deque[Any] = deque()
        stack.callback(lambda: client.cancel(list(running)))
        while True:
            running.extend(islice(tasks, max(2 * sum(client.nthreads().values()) + 2 - len(running), 0)))
            if not running:
                return
            yield running.popleft().result()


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


def _packed(value: Any) -> bytes:
    """Dask would search an object for tasks; bytes it leaves alone."""
    import cloudpickle

    return bytes(cloudpickle.dumps(value))


def _unpack(data: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(data)


def _shared_chunk(shared: tuple[Layout, Recording], streams: Streams) -> Chunk | PathError:
    return _chunk(*shared, streams)
