"""Tables of agents and trades that invite a wrong reading."""

import pytest
from reading import FILES, TRADES, refused, warns

from creditsim.experiments import (
    Scenario,
    read_agents,
    read_trades,
)

# A warning that a test does not expect fails it, so clean files are shown to give none.
pytestmark = pytest.mark.filterwarnings("error::creditsim.kernel.InputWarning")


@pytest.mark.parametrize("size", ["1.5m", '"$1,500,000"', "1500k", "0.0015bn", "EUR 1.5 mm", "1 500 000 €"])
def test_sizes(file, size):
    assert read_trades(file(f"{TRADES}\nbuyer,seller,cds,{size}\n"))[0].size == 1.5e6


def test_trades(file):
    assert read_trades(file(f'{TRADES}\na,b,cds,"250,000"\n'))[0].size == 250_000
    with refused("'#N/A' is an error value"):
        read_trades(FILES / "na-price.csv")
    with refused("rows 1 and 4 are headers"):
        Scenario.load(FILES / "stacked.toml")
    with refused("use one currency"):
        read_trades(file(f"{TRADES}\na,b,cds,$1m\na,b,cds,€1m\n"))
    with warns("row 3: taken for a row of sums"):
        assert len(read_trades(file(f"{TRADES}\na,b,cds,1\nTotal,,,1\n"))) == 1
    with warns("column number 4 is not used"):
        read_trades(file("buyer,seller,contract,,size\na,b,cds,0.02,1\n"))


def test_dashes_and_sums(file):
    with warns("row 4: taken for a row of sums"):
        agents = Scenario.load(FILES / "dash.toml").market.agents
    assert {agent.name: agent.cash for agent in agents} == {"bank": 80e6, "fund": 0}
    with warns("rows 4, 6, 7: taken for a row of sums"):
        agents = read_agents(file("name,cash\na,1\nb,2\nDealers total,3\nc,$ 4\nSub-total,4\nTOTAL,7\n"))
    assert [agent.name for agent in agents] == ["a", "b", "c"]
    with warns("taken for an agent"):
        assert len(read_agents(file("name,cash\na,1\nTotal Return Fund,1\n"))) == 2
    with refused("rows 1 and 3 are headers"):
        read_agents(file("name\na\nname,cash\nb,1\n"), cash=2)
    with refused("rename the agent"):
        read_agents(file("name,cash\na,1\nTotal,5\n"))
    with refused("error value"):
        read_agents(file("name,cash\na,#N/A\n"), cash=1)
    with warns("'n/a' is taken for an empty cell"):
        assert read_agents(file("name,cash\na,n/a\n"), cash=1)[0].cash == 1
    with warns("dash under 'hazard' is read as 0"):
        assert read_agents(file("name,hazard\na,-\n"), hazard=0.1)[0].hazard == 0


def test_unit_reaches_only_recoveries_that_cannot_be_decimals(file):
    bank = Scenario.load(FILES / "unit.toml").market.agents[0]
    assert (bank.hazard, bank.recovery, bank.cash) == (0.015, 0.4, 80e6)
    for recovery in (0.4, 40):
        (bank,) = read_agents(file(f"name,hazard,recovery\na,1.5,{recovery}\n"), unit="percent")
        assert (bank.hazard, bank.recovery) == (0.015, 0.4)
    with refused("recovery is 40"):
        read_agents(file("name,recovery\na,40\n"), unit="bp")


def test_a_point_that_may_count_thousands(file):
    euros = file(f"{TRADES}\na,b,cds,€250.000\n")
    with refused("option decimal"):
        read_trades(euros)
    assert [read_trades(euros, decimal=mark)[0].size for mark in ",."] == [250_000, 250]
    for rows in ("a,b,cds,250.000", "a,b,cds,€250.125\na,b,cds,1.5"):
        with warns("row 2: the point in an amount is read as a decimal mark"):
            read_trades(file(f"{TRADES}\n{rows}\n"))
    assert read_trades(file(f"{TRADES}\na,b,cds,1.125\n"))[0].size == 1.125


def test_sums_under_other_names(file):
    for name in ("All banks", "Summe", "Overall"):
        with warns("row 4: taken for a row of sums"):
            assert len(read_agents(file(f"name,cash\na,100\nb,50\n{name},150\n"))) == 2
    with warns("'Sector' is taken for an agent"):
        assert len(read_agents(file("name,cash\na,100\nb,50\nc,5\nSector,155\n"))) == 4
    for row in ("All Weather Fund,70", "c,150"):
        assert len(read_agents(file(f"name,cash\na,100\nb,50\n{row}\n"))) == 3


@pytest.mark.parametrize("title", ["Amounts in EURm", "Cash (€k)", "in TEUR", "USD bn", "$'000"])
def test_a_scale_in_a_title_is_reported(file, title):
    with warns("row 1: the scale in .* is not applied"):
        read_agents(file(f"{title}\nname,cash\na,100\n"))


@pytest.mark.parametrize("title", ["Hazards in percent", "All rates in %", "Annual hazard (%)"])
def test_a_unit_in_a_title_is_reported_unless_it_is_used(file, title):
    path = file(f"{title}\nname,cash,hazard,recovery\na,100,0.5,0.4\n")
    with warns("row 1: the unit in .* is not applied"):
        read_agents(path)
    assert read_agents(path, unit="percent")[0].hazard == 0.005
    assert read_agents(file(f"{title}\nname,hazard\na,0.5%\n"))[0].hazard == 0.005
