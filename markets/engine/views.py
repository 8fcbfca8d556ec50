"""The market's side of what agents see."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...agents import Agent
from ...instruments import Instrument
from ...kernel import Model, Party
from ...kernel.arrays import Mask
from ...kernel.claims.claim import Position
from ..terms.agreements import Agreement
from .layout.netting import FIRST
from .layout.provisions import collateral_terms, party
from .layout.routing import Pair
from .state import State

ROWS_SHOWN = 20


class PathView:
    """One path at one opening. Views of several agents share it, so that each model is built once."""

    def __init__(self, state: State, path: int) -> None:
        self.state = state
        self.path = path
        self.opening = state.opening
        self.marks = state.accounts.marks[:, path]
        self._models: dict[str, Model] = {}

    @cached_property
    def tradable(self) -> Mask:
        """Which contracts have not matured or defaulted."""
        return self.state.prices.tradable(self.opening, slice(self.path, self.path + 1))[:, 0]

    @cached_property
    def contracts(self) -> dict[str, Instrument]:
        listing, tradable = self.state.layout.listing, self.tradable
        return {name: each for name, each in listing.contracts.items() if tradable[listing.column[name]]}

    def model(self, reference: str | None) -> Model:
        layout = self.state.layout
        name = layout.market.world.name_of(reference)
        if name not in self._models:
            time = float(layout.calendar.mark_times[self.opening])
            self._models[name] = self.state.prices.paths[name].select(self.path).model_at(time)
        return self._models[name]

    def of(self, agent: int, facing: int | None = None) -> "AgentView":
        return AgentView(self, agent, facing)

    def agent(self, agent: int) -> Agent:
        """The agent with what it has learnt on this path."""
        return self.state.memories.agent(agent, self.path, self.state.day)

    def observer(self, agent: int, reference: str | None, facing: int | None = None) -> Agent:
        """The agent ready to price a name."""
        return self.agent(agent).observe(self.of(agent, facing), reference)


class AgentView:
    """An `agents.View`. Each figure is read when it is first asked for, and then stays."""

    def __init__(self, shared: PathView, agent: int, facing: int | None) -> None:
        self._shared = shared
        self._state = shared.state
        self._layout = shared.state.layout
        self._path = shared.path
        self._agent = agent
        self._facing = facing

    def snapshot(self) -> "AgentView":
        """The view with every figure read now, so that it stays as it is when the market moves on."""
        for figure in ("cash", "equity", "margin", "borrowed", "positions"):
            getattr(self, figure)
        return self

    def flat(self) -> "AgentView":
        """The same view, as if the agent held nothing."""
        view = AgentView(self._shared, self._agent, self._facing)
        view._held = [0.0] * len(self._shared.tradable)
        return view

    @property
    def day(self) -> int:
        return int(self._layout.calendar.days[self._shared.opening])

    @property
    def time(self) -> float:
        return float(self._layout.calendar.times[self._shared.opening])

    @cached_property
    def cash(self) -> float:
        return float(self._state.cash[self._agent, self._path])

    @cached_property
    def equity(self) -> float:
        return float(self._state.equity(slice(self._path, self._path + 1))[self._agent, 0])

    @cached_property
    def margin(self) -> float:
        return float(self._state.custody.posted(slice(self._path, self._path + 1))[self._agent, 0]) + 0.0

    @cached_property
    def borrowed(self) -> float:
        return float(self._state.funding.borrowed[self._agent, self._path])

    @property
    def contracts(self) -> dict[str, Instrument]:
        return self._shared.contracts

    @cached_property
    def _held(self) -> list[float]:
        sets, accounts = self._layout.sets, self._state.accounts
        rows = sets.rows_of[self._agent]
        rows = rows[accounts.live[rows, self._path]]
        signs = np.where(sets.parties[FIRST, rows] == self._agent, 1.0, -1.0)
        held = accounts.book.positions(self._path, dict(zip(rows.tolist(), signs.tolist(), strict=True)))
        return list((held * self._shared.tradable).tolist())

    @cached_property
    def positions(self) -> dict[str, float]:
        held, positions = self._held.copy(), {}
        for name in self.contracts:
            column = self._layout.listing.column[name]
            positions[name] = held[column]
            held[column] = 0.0  # two names for one contract share a column, and the first reports it
        return positions

    def inventory(self, reference: str | None) -> list[Position]:
        listing = self._layout.listing
        part = listing.columns_of.get(self._layout.market.world.name_of(reference), slice(0))
        return [pair for pair in zip(listing.instruments[part], self._held[part], strict=True) if pair[1]]

    @property
    def horizon(self) -> float:
        return float(self._layout.listing.maturities.max())

    def parties(self, reference: str | None) -> tuple[Party, Party] | tuple[()]:
        if self._facing is None:
            return ()
        sets = self._layout.sets
        agreement = sets.agreements[sets.index[Pair(*sorted((self._agent, self._facing)))]]
        own, other = (
            self._party(self._layout.agents[agent], str(reference), agreement)
            for agent in (self._agent, self._facing)
        )
        return own, other

    def _party(self, agent: Agent, reference: str, agreement: Agreement) -> Party:
        """Exact where the rule can follow the agent's hazard; else that hazard as it stands today."""
        if exact := party(agent, reference, self._layout.listing.world, agreement):
            return exact
        model = self._state.prices.paths[agent.name].select(self._path).model_at(self.time)
        hazard = max(-float(model.log_survival(np.asarray(self.time + 1))), 0.0)
        return Party(hazard, model.recovery, *collateral_terms(agent, agreement))

    def mark(self, contract: str) -> float:
        return float(self._shared.marks[self._layout.listing.column_of(contract)])

    def model(self, reference: str | None) -> Model:
        return self._shared.model(reference)

    def _table(self) -> pd.DataFrame:
        figures = {name: getattr(self, name) for name in ("cash", "equity", "margin", "borrowed")}
        for contract, size in self.positions.items():
            figures[f"position in {contract}"] = size
            figures[f"mark of {contract}"] = self.mark(contract)
        name, path = self._layout.account_names[self._agent], self._state.streams.first + self._path
        return pd.DataFrame({f"{name}, path {path}, day {self.day}": figures})

    def __repr__(self) -> str:
        return self._table().to_string(max_rows=ROWS_SHOWN, float_format=shown_amount)

    def _repr_html_(self) -> str:
        return self._table().to_html(max_rows=ROWS_SHOWN, float_format=shown_amount)


def shown_amount(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount + 0.0:,.6g}"
