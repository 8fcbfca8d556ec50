"""Small markets in which margin can be followed day by day."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from creditsim import kernel as k
from creditsim.agents import (
    Dealer,
)
from creditsim.instruments import CDS
from creditsim.markets import Agreement, Historical, Market, Simulation, Trade

START = "2024-01-01"
NORMAL = norm.ppf(0.995) * np.sqrt(5)
# At this rate, protection for 60 years neither ages nor bends: it gains 1 / (rate + hazard) times a rise in spread.
RATE, SPREAD, UNIT = 0.5, 0.01, 5e-9
SIZE = (RATE + SPREAD / 0.6) / UNIT
CIR = k.Model(0.02, k.CIR(0.03, 0.3, 0.03, 0.08), 0.4)
FLAT = k.Model(0.02, k.FlatHazard(0.02), 0.4)


def spreads(losses):
    """Those on which the seller of the steady market makes these losses."""
    return {"firm": SPREAD + UNIT * np.cumsum([0, *losses])}


def alternating(size, count):
    return size * (-1.0) ** np.arange(count)


def steady(model, losses, **terms):
    dates = pd.bdate_range(START, periods=len(losses) + 1)
    return Market(
        k.World({"firm": k.Model(RATE, k.FlatHazard(SPREAD / 0.6), 0.4)}),
        [Dealer("buyer", cash=1e9), Dealer("seller", cash=1e9)],
        {"cds": CDS(60, SPREAD, None)},
        [Trade("buyer", "seller", "cds", SIZE)],
        days=(dates[-1] - dates[0]).days,
        date=START,
        source=Historical(pd.DataFrame(spreads(losses), dates), frequency=None),
        agreements=[Agreement(parties=["buyer", "seller"], initial_margin={"seller": model}, **terms)],
    )


def plain(model, name=CIR, days=14, **fields):
    fields = {
        "agents": [Dealer("buyer", cash=1e4), Dealer("seller", cash=1e4)],
        "contracts": {"cds": CDS(5, 0.01)},
        "trades": [Trade("buyer", "seller", "cds", 100)],
        "agreement": Agreement(initial_margin=model),
    } | fields
    return Market(k.World({"firm": name}), days=days, date=START, **fields)


def margins(market, agent="seller", seed=1):
    simulation, found = Simulation(market, 1, seed), []
    while not simulation.finished:
        found.append(simulation.step().view(agent).margin)
    return np.array(found)
