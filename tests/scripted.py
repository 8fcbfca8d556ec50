"""Markets whose marks and defaults follow a script, with all else left to the engine."""

from unittest import mock

import numpy as np

from creditsim import kernel as k
from creditsim.instruments import ZeroBond
from creditsim.markets import Market, simulate
from creditsim.markets.engine import state
from creditsim.markets.engine.layout.calendar import Calendar
from creditsim.markets.engine.prices import Prices


class Script:
    """`values[contract]` is its mark at each opening (by paths, if wanted); `fails[agent]` is an opening."""

    def __init__(self, values, fails=None, rate=0.0):
        self.values = {name: np.reshape(path, (len(path), -1)).astype(float) for name, path in values.items()}
        self.fails, self.rate = fails or {}, rate

    def run(self, agents, trades, journal=True, **options):
        values, fails = self.values, self.fails
        openings, paths = next(iter(values.values())).shape

        class Scripted(Prices):
            def __init__(self, listing, calendar, streams):
                super().__init__(listing, calendar, streams)
                for name, opening in fails.items():
                    self.paths[name].default_time[:] = calendar.times[opening]

            def marks(self, opening):
                return np.array(
                    [values[name][opening] for name in sorted(values, key=self._listing.column.get)]
                )

        riskless = k.Model(self.rate, k.FlatHazard(0), 0.4, date="2024-01-01")
        world = k.World(dict.fromkeys(["name", *fails], riskless))
        contracts = {name: ZeroBond(50 + index / 100, reference="name") for index, name in enumerate(values)}
        days = int(Calendar(riskless.date, 2 * openings + 3, 1).days[openings - 1])
        with mock.patch.object(state, "Prices", Scripted):
            return simulate(
                Market(world, agents, contracts, trades, days=days, **options), paths, 0, journal=journal
            )


def transfers(record, agent, reason=None):
    """An agent's net receipts at each opening of the first path."""
    rows = record.journal if reason is None else record.journal[record.journal.reason == reason]
    signed = rows.amount * ((rows.payee == agent).astype(int) - (rows.payer == agent)) * (rows.path == 0)
    return signed.groupby(rows.day).sum().reindex(record.days, fill_value=0.0).to_numpy()
