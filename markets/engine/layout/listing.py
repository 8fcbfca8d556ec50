"""The listed contracts of a market, made ready for marking."""

import datetime as dt
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ....instruments import Instrument
from ....instruments.cds import CreditSwap
from ....kernel import CIR, Claim, DefaultLaw, FlatHazard, InputError, Model, StockPayoff, World, checks
from ....kernel.arrays import Array, Indices
from ....kernel.dates import DAYS_A_YEAR
from ....kernel.models.factor_laws import FactorLaw
from ....kernel.models.model import loading_matrix
from ....kernel.models.sampling import Paths, negative_hazard_share
from ....kernel.valuation.expected import Valuer
from ....kernel.valuation.histories import History
from ....kernel.valuation.payouts import DefaultAt, payout
from ...terms.market import Market
from .conflicts import check_history
from .jumps import jumps_of, shocked_names
from .pools import OnPool, Pools, pieces_of

# Any Monday serves where neither the market nor its contracts have a date.
_UNDATED_START = dt.date(2024, 1, 1)
_MATERIAL_NEGATIVE_SHARE = 0.001
# The kinds of factor that a name can have.
HAZARD, SHARE = 0, 1


class RiskFactors(NamedTuple):
    """What moves the listed contracts. `name_of` has each contract's place in `names`.

    Each contract on a pool has a place of its own, after those.

    `kinds` lists which of HAZARD and SHARE any name has, and `loadings` has each kind's, as names by common factors.
    """

    names: list[str]
    name_of: Indices
    kinds: list[int]
    loadings: list[Array]


class Listing:
    """Each distinct contract once, in a world that also holds agents' own hazards.

    Contracts on one name come first, grouped by name, and `references` has their names. Among them are the pieces of
    the `pools`, which follow. A piece that is not listed by itself has a column, but nobody holds it.
    """

    def __init__(self, market: Market) -> None:
        self.date, self.settle_at_default = _start_date(market), market.settle_at_default
        self.world = _full_world(market, self.date)
        self._flat_marks = market.flat_marks
        self.jumps = jumps_of(market, self.world)
        with checks.located("source"):
            market.source.check(self.world, list(market.world.models), market.days)
        check_history(market)
        self.discount = next(iter(self.world.models.values())).discount
        self.contracts: dict[str, Instrument] = {}
        singles: list[Instrument] = []
        pooled: list[OnPool] = []
        for name, contract in sorted(market.contracts.items()):
            with checks.located(f"contract {name!r}"):
                if isinstance(contract, OnPool):
                    singles += pieces_of(contract)
                    pooled.append(contract)
                else:
                    named = attrs.evolve(contract, reference=market.world.name_of(contract.reference))
                    singles.append(contract := named.resolve(self.world))
                self.contracts[name] = contract
        singles = sorted(dict.fromkeys(singles), key=lambda each: str(each.reference))
        pooled = list(dict.fromkeys(pooled))
        self.instruments = distinct = [*singles, *pooled]
        columns = {contract: column for column, contract in enumerate(distinct)}
        self.column = {name: columns[contract] for name, contract in self.contracts.items()}
        self.name_of_column = {column: name for name, column in reversed(self.column.items())}
        self.claims = [contract.claim(self.world) for contract in distinct]
        self.maturities = np.array([claim.maturity for claim in self.claims])
        self.references = [str(contract.reference) for contract in singles]
        self.columns_of: dict[str, slice] = {}
        for column, name in enumerate(self.references):
            self.columns_of[name] = slice(self.columns_of.get(name, slice(column, None)).start, column + 1)
        self.valuers = {
            name: Valuer(self.claims[part], self.for_marks(self.world[name]))
            for name, part in self.columns_of.items()
        }
        self.risk_factors = self._risk_factors()
        self.pools = Pools(pooled, columns, self.risk_factors.name_of)
        self._accrued: dict[tuple[int, float], float] = {}
        self.on_credit = np.array([not claim.depends_on_share for claim in self.claims], dtype=bool)
        self.is_swap = np.array([isinstance(each, CreditSwap) for each in distinct], dtype=bool)
        self.unit_notionals = np.ones(len(distinct))
        for name, column in self.column.items():
            with checks.located(f"contract {name!r}"):
                if column < len(singles):
                    self.unit_notionals[column] = self._unit_notional(
                        self.claims[column], self.references[column]
                    )

    def _risk_factors(self) -> RiskFactors:
        world, names = self.world, list(self.columns_of)
        places = {name: place for place, name in enumerate(names)}
        pools = len(self.claims) - len(self.references)
        present = {
            HAZARD: any(world[name].default.is_random for name in names),
            SHARE: any(world[name].stock for name in names),
        }
        return RiskFactors(
            names=names,
            name_of=np.array(
                [*(places[name] for name in self.references), *range(len(names), len(names) + pools)]
            ),
            kinds=[kind for kind, is_present in present.items() if is_present],
            loadings=[
                loading_matrix(
                    [world.loadings.get(world.shared_factors.get(name, name), ()) for name in names]
                ),
                loading_matrix([world.stock_loadings.get(name, ()) for name in names]),
            ],
        )

    def column_of(self, contract: str) -> int:
        """`column`, for a name that a user has given."""
        if not isinstance(contract, str) or contract not in self.column:
            checks.choice("contract", contract, self.column)
        return self.column[contract]

    def accrued(self, column: int, time: float) -> float:
        """What turns a CDS's dirty value into its clean one at that time; zero for other contracts.

        For a contract on a pool, it is for a unit that is outstanding.
        """
        if (column, time) not in self._accrued:
            instrument, amount = self.instruments[column], 0.0
            if isinstance(instrument, CreditSwap) and time < self.maturities[column]:
                pool = self.pools.at(column)
                model = self.world[pool.names[0] if pool else self.references[column]].at(time)
                terms = pool.unit_terms(model) if pool else instrument.swap_terms(model)
                amount = float(terms.coupon * terms.accrued * model.discount_factor(terms.settlement))
            self._accrued[column, time] = amount
        return self._accrued[column, time]

    def paid_at_default(self, time: float) -> Array:
        """What a unit of each contract would still pay if its name defaulted just after `time`, as a column.

        It is zero for contracts on pools.
        """
        due = np.zeros((len(self.claims), 1))
        for column, name in enumerate(self.references):
            model = attrs.evolve(self.world[name], time=time)
            due[column] = payout(
                self.claims[column].after(time), model, DefaultAt(model, np.array([time + 1e-12]))
            )
        return due

    @cached_property
    def directions(self) -> Array:
        """1 for a contract that would gain from its name's default on the first day, and -1 for one that would not."""
        values = [valuer.values(self.for_marks(self.world[name])) for name, valuer in self.valuers.items()]
        values.append(np.full(len(self.pools.listed), -np.inf))
        return np.where(self.paid_at_default(0.0)[:, 0] > np.concatenate(values), 1.0, -1.0)

    def for_marks(self, model: Model) -> Model:
        return model.flattened() if self._flat_marks else model

    def history(self, name: str, paths: Paths, times: Array, reach: float = 0.0) -> History:
        """Marks of one name's contracts along its paths, given no default."""
        return History(self.valuers[name], paths, times, self._flat_marks, reach)

    def _unit_notional(self, claim: Claim, reference: str) -> float:
        if claim.depends_on_pool or any(each.reference not in (None, reference) for each in claim.holdings):
            raise InputError(
                f"its claim is on names other than {reference!r}; list one contract for each name, or a CDSIndex"
            )
        for each in claim.holdings:
            if isinstance(each.leg, StockPayoff):
                spot = self.world[reference].require_stock().spot
                if each.leg.shares or each.leg.calls.any():
                    return float(spot)
        return 1.0


def _start_date(market: Market) -> dt.date:
    given = {model.date for model in market.world.models.values()} | {market.date}
    if len(dates := sorted(date for date in given if date)) > 1:
        raise InputError(f"the market and its models have the dates {dates[0]} and {dates[1]}; give them one")
    dated = [each.contract if isinstance(each, OnPool) else each for each in market.contracts.values()]
    traded = [date for each in dated if (date := getattr(each, "trade_date", None))]
    return dates[0] if dates else max(traded, default=market.source.first_date or _UNDATED_START)


def _full_world(market: Market, date: dt.date) -> World:
    models = {name: attrs.evolve(model, date=date) for name, model in sorted(market.world.models.items())}
    first = next(iter(models.values()))
    for name, model in models.items():
        with checks.located(f"name {name!r}"):
            model.require_single("a market")
            if model.discount != first.discount or model.time:
                raise InputError(
                    "its rate or time differs; a market has one discount curve and starts at time 0"
                )
            share = negative_hazard_share(model, market.days / DAYS_A_YEAR)
            if share > _MATERIAL_NEGATIVE_SHARE:
                raise InputError(
                    f"{share:.1%} of its hazard lies below zero, where no default can be drawn; use CIR with a "
                    "shift of zero or more, or lower the x0 and theta of a shifted factor"
                )
    shared = dict(market.world.shared_factors)
    listed = shocked_names(market)
    for agent in market.agents:
        law: DefaultLaw = FlatHazard(agent.hazard)
        for name, weight in agent.factor_weights.items():
            with checks.located(f"agent {agent.name!r}"):
                checks.choice("the name in factor_weights", name, market.world.models)
                if not isinstance(source := models[name].default, FactorLaw) or not isinstance(
                    source.factor, CIR
                ):
                    raise InputError(
                        f"factor_weights names {name!r}, whose hazard has no CIR factor; give it one"
                    )
            start = source.factor.x0 if models[name].state is None else models[name].state
            law = attrs.evolve(source.factor, x0=start, shift=agent.hazard, weight=weight)
            shared[agent.name] = shared.get(name, name)
        shocked = agent.name not in models and agent.name in listed
        if agent.hazard or agent.factor_weights or shocked:
            models[agent.name] = Model(first.rate, law, agent.recovery, date=date)
    return attrs.evolve(market.world, models=models, shared_factors=shared)
