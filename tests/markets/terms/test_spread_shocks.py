"""Shocks in spread terms, on groups of names and under every default law."""

import attrs
import numpy as np
import pytest
from sources_support import LAWS, market_of, paths_of, spread

import creditsim.kernel as k
from creditsim.markets import Shock, Simulation
from creditsim.markets.engine.layout.listing import Listing


@pytest.mark.parametrize("law", LAWS)
def test_spread_shocks_are_exact_on_their_day(law):
    calm = paths_of(market_of(law))["firm"]
    shocks = [Shock(2, "firm", spread_bp=40), Shock(2, ["firm"], spread_multiple=2.5)]
    shocked = paths_of(market_of(law, shocks=shocks))["firm"]
    assert spread(shocked, 1) == pytest.approx(spread(calm, 1), rel=1e-12)
    assert spread(shocked, 2) == pytest.approx(2.5 * spread(calm, 2) + 0.004, rel=1e-9)
    assert (shocked.multiple[6] == shocked.multiple[2]).all()


@pytest.mark.parametrize("law", LAWS)
def test_a_hazard_shock_adds_its_size_under_every_law(law):
    earlier = [Shock(1, "firm", spread_multiple=2)]
    before, after = (
        paths_of(market_of(law, shocks=shocks))["firm"].model_at(3 / 365).flattened().default.hazard
        for shocks in (earlier, [*earlier, Shock(3, "firm", hazard=0.03)])
    )
    assert after == pytest.approx(before + 0.03)


def test_defaults_and_shares_follow_the_shocked_hazard():
    market = market_of(k.FlatHazard(0.0), days=40, shocks=[Shock(10, "firm", hazard=5)])
    model = attrs.evolve(market.world["firm"], rate=0.0, stock=k.Stock(1, 0))
    paths = paths_of(attrs.evolve(market, world=k.World({"firm": model})), 4000)["firm"]
    assert paths.default_time.min() > 10 / 365
    assert np.isinf(paths.default_time).mean() == pytest.approx(np.exp(-5 * 30 / 365), abs=0.025)
    assert paths.spot[-1] == pytest.approx(np.exp(5 * 30 / 365))
    assert paths.select(0).integrated_hazard()[-1] == pytest.approx(5 * 30 / 365)


def test_a_fall_stops_at_zero():
    paths = paths_of(market_of(LAWS[0], shocks=[Shock(2, "firm", hazard=-1)]))["firm"]
    assert paths.model_at(2 / 365).survival(5) == pytest.approx(1)


@pytest.mark.parametrize(("name", "moved"), [("*", "abc"), (["a", "c"], "ac"), ("b", "b")])
def test_a_shock_reaches_the_names_that_it_lists(name, moved):
    paths = paths_of(market_of(LAWS[0], "abc", shocks=[Shock(2, name, spread_multiple=2)]))
    assert "".join(each for each in "abc" if np.all(spread(paths[each], 2) > 0.02)) == moved


@pytest.mark.parametrize("law", LAWS[:3])
@pytest.mark.parametrize("size", [{"spread_multiple": 3}, {"hazard": 0.05}])
def test_a_fork_with_a_shock_equals_a_fresh_run(law, size):
    shocks = [Shock(3, "*", **size)]
    calm = Simulation(market_of(law), paths=2, seed=1).run(until=1)
    fork = calm.fork(shocks).run(until=4).view("fund", path=1)
    fresh = Simulation(market_of(law, shocks=shocks), paths=2, seed=1).run(until=4).view("fund", path=1)
    assert fork.mark("cds") == pytest.approx(fresh.mark("cds"), abs=1e-12)
    assert fresh.mark("cds") > calm.run(until=4).view("fund", path=1).mark("cds") + 0.02


def test_bad_shocks_are_refused():
    for name in ([], ["firm", "firm"], [1], 3):
        with pytest.raises(k.InputError, match="name"):
            Shock(1, name, spread_multiple=2)
    with pytest.raises(k.InputError, match="spread of zero"):
        Listing(market_of(LAWS[0], shocks=[Shock(1, "fund", spread_multiple=2)]))
