"""The market's side of what agents see."""

from functools import cached_property

import numpy as np

from ...agents import Agent
from ...instruments import Instrument
from ...kernel import Model, Party
from ...kernel.arrays import Mask
from ...kernel.claims import Position
from ..terms.agreements import Agreement
from .layout.netting import Pair
from .layout.provisions import collateral_terms, party
from .state import State


class PathView:
    """One path now. Views of several agents share it, so that each model is built once."""

    def __init__(self, state: State, path: int) -> None:
        self.state, self.path = state, path
        self._models: dict[str, Model] = {}

    @cached_property
    def tradable(self) -> Mask:
        """Which contracts have not matured or defaulted."""
        return self.state.prices.tradable(self.state.opening, slice(self.path, self.path + 1))[:, 0]

    @cached_property
    def contracts(self) -> dict[str, Instrument]:
        listing, tradable = self.state.layout.listing, self.tradable
        return {name: each for name, each in listing.contracts.items() if tradable[listing.column[name]]}

    def model(self, reference: str | None) -> Model:
        name = self.state.layout.market.world.name_of(reference)
        if name not in self._models:
            self._models[name] = (
                self.state.prices.paths[name].select(self.path).model_at(self.state.mark_time)
            )
        return self._models[name]

    def of(self, agent: int, facing: int | None = None) -> "AgentView":
        return AgentView(self, agent, facing)

    def agent(self, agent: int) -> Agent:
        """The agent with what it has learnt on this path."""
        return self.state.minds.agent(agent, self.path, self.state.ledger.day)

    def observer(self, agent: int, reference: str | None, facing: int | None = None) -> Agent:
        """The agent ready to price a name."""
        return self.agent(agent).observe(self.of(agent, facing), reference)


class AgentView:
    """An `agents.View`."""

    def __init__(self, shared: PathView, agent: int, facing: int | None) -> None:
        self._facing = facing
        self._shared, self._state, self._path, self._agent = shared, shared.state, shared.path, agent

    @property
    def time(self) -> float:
        return self._state.time

    @property
    def cash(self) -> float:
        return float(self._state.cash[self._agent, self._path])

    @property
    def borrowed(self) -> float:
        return float(self._state.borrowed[self._agent, self._path])

    @property
    def contracts(self) -> dict[str, Instrument]:
        return self._shared.contracts

    @cached_property
    def _held(self) -> list[float]:
        state = self._state
        rows = state.sets.rows_of[self._agent]
        rows = rows[state.live[rows, self._path]]
        signs = np.where(state.sets.parties[0, rows] == self._agent, 1.0, -1.0)
        held = state.book.positions(self._path, dict(zip(rows.tolist(), signs.tolist(), strict=True)))
        return list((held * self._shared.tradable).tolist())

    def flat(self) -> "AgentView":
        """The same view, as if the agent held nothing."""
        view = AgentView(self._shared, self._agent, self._facing)
        view._held = [0.0] * len(self._shared.tradable)
        return view

    @cached_property
    def positions(self) -> dict[str, float]:
        held, columns, positions = self._held.copy(), self._state.layout.listing.column, {}
        for name in self.contracts:
            # Two names for one contract share a column; the first reports it.
            positions[name], held[columns[name]] = held[columns[name]], 0.0
        return positions

    def inventory(self, reference: str | None) -> list[Position]:
        listing = self._state.layout.listing
        part = listing.columns_of.get(self._state.layout.market.world.name_of(reference), slice(0))
        return [pair for pair in zip(listing.instruments[part], self._held[part], strict=True) if pair[1]]

    @property
    def horizon(self) -> float:
        return float(self._state.layout.listing.maturities.max())

    def parties(self, reference: str | None) -> tuple[Party, Party] | tuple[()]:
        state, pair = self._state, (self._agent, self._facing)
        if self._facing is None:
            return ()
        agreement = state.sets.agreements[state.sets.index[Pair(*sorted((self._agent, self._facing)))]]
        own, other = (
            self._party(state.layout.agents[agent or 0], str(reference), agreement) for agent in pair
        )
        return own, other

    def _party(self, agent: Agent, reference: str, agreement: Agreement) -> Party:
        """Exact where the rule can follow the agent's hazard; else that hazard as it stands today."""
        state, world = self._state, self._state.layout.listing.world
        if exact := party(agent, reference, world, agreement):
            return exact
        model = state.prices.paths[agent.name].select(self._path).model_at(state.time)
        hazard = max(-float(model.log_survival(np.asarray(state.time + 1))), 0.0)
        return Party(hazard, model.recovery, *collateral_terms(agent, agreement))

    def mark(self, contract: str) -> float:
        return float(self._state.marks[self._state.layout.listing.column[contract], self._path])

    def model(self, reference: str | None) -> Model:
        return self._shared.model(reference)
