"""Netting sets: who faces whom, on which terms, and where a trade is booked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..agents import CCP, Agent, MarginModel
from ..agents.margins import margin_model
from ..instruments import Instrument
from ..kernel import InputError
from ..kernel.arrays import Array, Indices
from .agreements import Agreement
from .ledger import Links
from .market import BILATERAL, Market

_MOST_PAIRS = 4_000_000


class Pair(NamedTuple):
    """A netting set, valued from the side of `first`. Under a CCP's terms, `first` is the one that calls margin."""

    first: int
    second: int
    ccp: int | None = None


class Router:
    """Splits a trade between the netting sets that it enters."""

    def __init__(self, agents: list[Agent]) -> None:
        self._agents = agents
        self.ccps = {index: agent for index, agent in enumerate(agents) if isinstance(agent, CCP)}
        self.members = {
            index: {each for each, agent in enumerate(agents) if ccp.admits(agent)}
            for index, ccp in self.ccps.items()
        }

    def legs(
        self, buyer: int, seller: int, contract: str, instrument: Instrument, clearing: str | None = None
    ) -> Iterator[tuple[Pair, float]]:
        """Each netting set, with the share of the trade that its first party comes to hold."""
        left = 1.0
        for index, ccp in self.ccps.items():
            if clearing not in (None, ccp.name):
                continue
            if outsiders := {buyer, seller} - self.members[index]:
                if clearing is None:
                    continue
                name = self._agents[min(outsiders)].name
                raise InputError(f"{name!r} is not a member of {ccp.name!r}; add it or trade {BILATERAL!r}")
            if share := min(left, 1.0 if clearing else ccp.novated_share(contract, instrument)):
                left -= share
                yield Pair(index, buyer, index), -share
                yield Pair(index, seller, index), share
        if left > 1e-12:
            yield Pair(min(buyer, seller), max(buyer, seller)), left if buyer < seller else -left

    def possible_pairs(self, with_auctions: bool) -> set[Pair]:
        """The sets that trading in the market could fill."""
        pairs = {Pair(ccp, member, ccp) for ccp, members in self.members.items() for member in members}
        makers = [index for index, agent in enumerate(self._agents) if agent.makes_markets]
        visitors = [index for index, agent in enumerate(self._agents) if agent.arrival_rate]
        takers = makers + visitors if with_auctions else visitors
        if len(takers) * len(makers + visitors) > _MOST_PAIRS:
            raise InputError(
                f"{len(takers):,} agents could trade in over {_MOST_PAIRS:,} pairs; use fewer, or no auctions"
            )
        others = takers if with_auctions else makers
        return pairs | {
            Pair(min(one, other), max(one, other)) for one in takers for other in others if one != other
        }


class NettingSets:
    """The terms of every set as arrays. Those that differ by side have the first party's, then the second's."""

    def __init__(self, market: Market, agents: list[Agent], pairs: set[Pair], accounts: int) -> None:
        self.pairs = sorted(
            pairs, key=lambda pair: (pair.first, pair.second, -1 if pair.ccp is None else pair.ccp)
        )
        self.index = {pair: row for row, pair in enumerate(self.pairs)}
        self.parties: Indices = np.array([pair[:2] for pair in self.pairs], dtype=np.intp).reshape(-1, 2).T
        self.links = Links(self.parties[1], self.parties[0], accounts)
        self.rows_of = [np.flatnonzero((self.parties == agent).any(axis=0)) for agent in range(len(agents))]
        self.names = [(agents[pair.first].name, agents[pair.second].name) for pair in self.pairs]
        special = {frozenset(each.parties or ()): each for each in market.agreements}
        self.agreements = [
            special.get(frozenset(names), market.agreement)
            if pair.ccp is None
            else _cleared(agents[pair.ccp], names)
            for pair, names in zip(self.pairs, self.names, strict=True)
        ]
        self.threshold, self.minimum_transfer = self._by_side("threshold"), self._by_side("minimum_transfer")
        self.ratio, self.collateral_spread = self._by_side("ratio"), self._by_side("collateral_spread")
        self.independent_amount = self._by_side("independent_amount")
        self.call_every, self.settlement_lag, self.margin_period = (
            np.array([getattr(each, term) for each in self.agreements], dtype=int)
            for term in ("call_every", "settlement_lag", "margin_period")
        )
        self._index_margins(accounts)

    def __len__(self) -> int:
        return len(self.pairs)

    def label(self, row: int) -> str:
        return " / ".join(self.names[row])

    def _by_side(self, term: str) -> Array:
        sides = [
            [each.term(term, names[side]) for each, names in zip(self.agreements, self.names, strict=True)]
            for side in (0, 1)
        ]
        return np.array(sides, dtype=float)[..., None]

    def _index_margins(self, accounts: int) -> None:
        """Give a margin account to each side that posts initial margin, with those of one model together."""
        groups: list[tuple[float | MarginModel, list[tuple[int, int]]]] = []
        for row, (agreement, names) in enumerate(zip(self.agreements, self.names, strict=True)):
            for side, name in enumerate(names):
                model = agreement.term("initial_margin", name)
                if model or (side and self.pairs[row].ccp is not None):
                    group = next((members for known, members in groups if known == model), None)
                    if group is None:
                        groups.append((model, group := []))
                    group.append((row, side))
        posts = [post for _, members in groups for post in members]
        self.margin_account = {post: account for account, post in enumerate(posts)}
        self.margin_rows, self.margin_sides = np.array(posts, dtype=np.intp).reshape(-1, 2).T
        self.margin_links = Links(self.parties[self.margin_sides, self.margin_rows], accounts - 2, accounts)
        ends = np.cumsum([len(members) for _, members in groups], dtype=int)
        self.margin_models = [
            (margin_model("initial_margin", model), slice(end - len(members), end))
            for (model, members), end in zip(groups, ends.tolist(), strict=True)
        ]


def _cleared(ccp: Agent, names: tuple[str, str]) -> Agreement:
    assert isinstance(ccp, CCP)
    return Agreement(parties=names, initial_margin={names[1]: ccp.margin}, margin_period=ccp.margin_period)
