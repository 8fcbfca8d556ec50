"""Markets whose marks and defaults follow a script, with all else left to the engine."""

import attrs
import numpy as np

from creditsim import kernel as k
from creditsim.instruments import ZeroBond
from creditsim.markets import Market, simulate
from creditsim.markets.terms.marking import ModelMarks
from creditsim.markets.terms.sources import Sampled

START = np.datetime64("2024-01-01")


def day_of(opening):
    return int((np.busday_offset(START, opening) - START).astype(int))


@attrs.frozen
class ScriptedMarks(ModelMarks):
    by_contract: dict

    def _final_values(self, request):
        names = sorted(self.by_contract, key=request.rows.get)
        return np.array([self.by_contract[name][request.opening] for name in names])


@attrs.frozen
class ScriptedDefaults(Sampled):
    openings: dict

    def paths(self, request):
        paths = super().paths(request)
        for name, opening in self.openings.items():
            paths[name].default_time[:] = request.times[day_of(opening)]
        return paths


class Script:
    """`values[contract]` is its mark at each opening (by paths, if wanted); `fails[agent]` is an opening."""

    def __init__(self, values, fails=None, rate=0.0):
        self.values = {name: np.reshape(path, (len(path), -1)).astype(float) for name, path in values.items()}
        self.fails, self.rate = fails or {}, rate

    def run(self, agents, trades, journal=True, **options):
        openings, paths = next(iter(self.values.values())).shape
        riskless = k.Model(self.rate, k.FlatHazard(0), 0.4, date=str(START))
        world = k.World(dict.fromkeys(["name", *self.fails], riskless))
        contracts = {
            name: ZeroBond(50 + index / 100, reference="name") for index, name in enumerate(self.values)
        }
        seams = {"marks": ScriptedMarks(self.values), "source": ScriptedDefaults(self.fails)}
        market = Market(world, agents, contracts, trades, days=day_of(openings - 1), **seams, **options)
        return simulate(market, paths, 0, journal=journal)


def transfers(record, agent, reason=None):
    """An agent's net receipts at each opening of the first path."""
    rows = record.journal if reason is None else record.journal[record.journal.reason == reason]
    signed = rows.amount * ((rows.payee == agent).astype(int) - (rows.payer == agent)) * (rows.path == 0)
    return signed.groupby(rows.day).sum().reindex(record.days, fill_value=0.0).to_numpy()
