"""Netting sets: who faces whom, on which terms, and where a trade is booked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....agents import CCP, Agent, MarginModel
from ....agents.margins import margin_model
from ....instruments import Instrument
from ....kernel import InputError
from ....kernel.arrays import Array, Indices, Mask
from ...terms.agreements import Agreement
from ...terms.market import BILATERAL, Market
from ..balances.ledger import Links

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
        index_of = {agent.name: index for index, agent in enumerate(agents)}
        self._brokers = [[index_of[name] for name in agent.clears_through] for agent in agents]
        self.members = {
            index: {each for each, agent in enumerate(agents) if ccp.admits(agent)}
            for index, ccp in self.ccps.items()
        }

    def member_for(self, agent: int, ccp: int, failed: Mask | None = None) -> int | None:
        """The member that faces the CCP for an agent: itself, or the first of its own that is still there."""
        candidates = [agent] if agent in self.members[ccp] else self._brokers[agent]
        return next(
            (
                each
                for each in candidates
                if each in self.members[ccp] and (failed is None or not failed[each])
            ),
            None,
        )

    def legs(
        self,
        buyer: int,
        seller: int,
        contract: str,
        instrument: Instrument,
        clearing: str | None = None,
        failed: Mask | None = None,
    ) -> Iterator[tuple[Pair, float, float]]:
        """Each netting set, the share of the trade that its first party comes to hold, and the fee that it earns."""
        left = 1.0
        for index, ccp in self.ccps.items():
            if clearing not in (None, ccp.name) or (failed is not None and failed[index]):
                continue
            members = [self.member_for(agent, index, failed) for agent in (buyer, seller)]
            if None in members:
                if clearing is None:
                    continue
                name = self._agents[(buyer, seller)[members.index(None)]].name
                raise InputError(
                    f"{name!r} cannot clear at {ccp.name!r}; give it clears_through, or trade {BILATERAL!r}"
                )
            if share := min(left, 1.0 if clearing else ccp.novated_share(contract, instrument)):
                left -= share
                for agent, member, held in zip((buyer, seller), members, (-share, share), strict=True):
                    assert member is not None
                    yield Pair(index, member, index), held, share * ccp.fee
                    if member != agent:
                        yield Pair(member, agent, index), held, share * ccp.fee
        if left > 1e-12:
            yield Pair(min(buyer, seller), max(buyer, seller)), left if buyer < seller else -left, 0.0

    def possible_pairs(self, with_auctions: bool) -> set[Pair]:
        """The sets that trading in the market could fill."""
        pairs = {Pair(ccp, member, ccp) for ccp, members in self.members.items() for member in members}
        pairs |= {
            Pair(broker, client, ccp)
            for ccp, members in self.members.items()
            for client, brokers in enumerate(self._brokers)
            for broker in brokers
            if broker in members and client not in members
        }
        makers = [index for index, agent in enumerate(self._agents) if agent.makes_markets]
        visitors = [
            index for index, agent in enumerate(self._agents) if agent.arrival_rate or agent.minimum_cash
        ]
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
        inside = np.array([each.independent_amount_in_threshold for each in self.agreements])[:, None]
        posted = self._by_side("independent_amount")
        # What the second party posts less what the first does, before the threshold or on top of it.
        self.independent_inside = (posted[1] - posted[0]) * inside
        self.independent_on_top = (posted[1] - posted[0]) * ~inside
        self.call_every, self.settlement_lag, self.margin_period = (
            np.array([getattr(each, term) for each in self.agreements], dtype=int)
            for term in ("call_every", "settlement_lag", "margin_period")
        )
        self._index_margins(accounts)
        self._index_funds(agents, accounts)

    def __len__(self) -> int:
        return len(self.pairs)

    def label(self, row: int) -> str:
        return " / ".join(self.names[row])

    def _by_side(self, term: str) -> Array:
        sides = [
            [each.term(term, names[side]) for each, names in zip(self.agreements, self.names, strict=True)]
            for side in (0, 1)
        ]
        terms = np.array(sides, dtype=float)[..., None]
        # One entry for all sets, where that will do, lets numpy take its quicker loops.
        return terms[:, :1] if (terms == terms[:, :1]).all() else terms

    def _index_margins(self, accounts: int) -> None:
        """Give a margin account to each side that posts initial margin, with those of one model together."""
        groups: list[tuple[float | MarginModel, int, list[int]]] = []
        for row, (agreement, names) in enumerate(zip(self.agreements, self.names, strict=True)):
            for side, name in enumerate(names):
                model = agreement.term("initial_margin", name)
                if model or (side and self.pairs[row].ccp is not None):
                    group = next((rows for known, own, rows in groups if (known, own) == (model, side)), None)
                    if group is None:
                        groups.append((model, side, group := []))
                    group.append(row)
        posts = [(row, side) for _, side, rows in groups for row in rows]
        self.margin_account = {post: account for account, post in enumerate(posts)}
        self.margin_rows, self.margin_sides = np.array(posts, dtype=np.intp).reshape(-1, 2).T
        self.margin_links = Links(self.parties[self.margin_sides, self.margin_rows], accounts - 2, accounts)
        ends = np.cumsum([len(rows) for _, _, rows in groups], dtype=int).tolist()
        self.margin_models = [
            (margin_model("initial_margin", model), side, slice(end - len(rows), end))
            for (model, side, rows), end in zip(groups, ends, strict=True)
        ]

    def _index_funds(self, agents: list[Agent], accounts: int) -> None:
        """Give a fund account to each member of each CCP."""
        self.fund_rows = np.flatnonzero([pair.first == pair.ccp for pair in self.pairs])
        self.fund_account = {row: account for account, row in enumerate(self.fund_rows.tolist())}
        self.fund_links = Links(self.parties[1, self.fund_rows], accounts - 2, accounts)
        owners = self.parties[0, self.fund_rows]
        self.fund_accounts = {
            index: np.flatnonzero(owners == index)
            for index, agent in enumerate(agents)
            if isinstance(agent, CCP)
        }


def _cleared(ccp: Agent, names: tuple[str, str]) -> Agreement:
    assert isinstance(ccp, CCP)
    return Agreement(parties=names, initial_margin={names[1]: ccp.margin}, margin_period=ccp.margin_period)
