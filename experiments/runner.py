"""Running a scenario's paths in batches, on one core or several."""

from collections.abc import Callable
from importlib.metadata import version

import joblib
from threadpoolctl import threadpool_limits

from ..kernel import checks
from ..kernel.streams import Streams
from ..markets import Market
from ..markets.layout import Layout
from ..markets.simulation import run_batch
from .results import Result
from .scenario import RunSettings, Scenario
from .tallies import Chunk, Tally

_LIBRARIES = ("creditsim", "numpy", "scipy", "pandas", "simpy")


def as_scenario(scenario: Scenario | Market) -> Scenario:
    checks.require("scenario", scenario, Scenario | Market, "a Market, or a Scenario from Scenario.load")
    return scenario if isinstance(scenario, Scenario) else Scenario(scenario)


def run(
    scenario: Scenario | Market,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    *,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Simulate a scenario on `jobs` cores (-1 for all). The tables do not depend on `jobs`.

    `paths` and `seed` default to the scenario's. `progress` is told how many paths each batch adds.
    """
    scenario = as_scenario(scenario)
    defaults, layout = scenario.settings, scenario.layout
    settings = RunSettings(
        defaults.paths if paths is None else paths, defaults.seed if seed is None else seed
    )
    batches = [
        Streams(settings.seed, min(layout.batch_size, settings.paths - first), first)
        for first in range(0, settings.paths, layout.batch_size)
    ]
    workers = joblib.cpu_count() if jobs == -1 else checks.whole_number("jobs", jobs, 1, 1024)
    tally = Tally()
    with joblib.Parallel(min(workers, len(batches)), return_as="generator") as parallel:
        for chunk in parallel(joblib.delayed(_chunk)(layout, streams) for streams in batches):
            tally.add(chunk)
            if progress:
                progress(len(chunk.tables["paths"]))
    manifest = {
        **{key: getattr(scenario, key) for key in ("name", "title", "description", "currency")},
        "date": str(layout.calendar.date),
        "days": scenario.market.days,
        "paths": settings.paths,
        "seed": settings.seed,
        "versions": {name: version(name) for name in _LIBRARIES},
        "scenario": scenario.document,
    }
    return Result(tally.tables(), manifest, scenario.files)


def _chunk(layout: Layout, streams: Streams) -> Chunk:
    # The number of threads can change the last bit of a matrix product.
    with threadpool_limits(1):
        return Chunk.of(run_batch(layout, streams), layout)
