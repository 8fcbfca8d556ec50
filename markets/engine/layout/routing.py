"""Where a trade is booked: between its parties, or through their members at a CCP."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ....agents import CCP, Agent
from ....instruments import Instrument
from ....kernel import InputError
from ....kernel.arrays import Mask
from ...terms.market import BILATERAL
from .roles import Roles

_MOST_PAIRS = 4_000_000


class Pair(NamedTuple):
    """A netting set, valued from the side of `first`. Under a CCP's terms, `first` is the one that calls margin."""

    first: int
    second: int
    ccp: int | None = None


class Leg(NamedTuple):
    """The `share` of a trade that a set's first party comes to hold, and the `fee` that it earns on the notional."""

    pair: Pair
    share: float
    fee: float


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
    ) -> Iterator[Leg]:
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
                    yield Leg(Pair(index, member, index), held, share * ccp.fee)
                    if member != agent:
                        yield Leg(Pair(member, agent, index), held, share * ccp.fee)
        if left > 1e-12:
            yield Leg(bilateral(buyer, seller), left if buyer < seller else -left, 0.0)

    def possible_pairs(self, roles: Roles) -> set[Pair]:
        """The sets that trading in the market could fill."""
        pairs = {Pair(ccp, member, ccp) for ccp, members in self.members.items() for member in members}
        pairs |= {
            Pair(broker, client, ccp)
            for ccp, members in self.members.items()
            for client, brokers in enumerate(self._brokers)
            for broker in brokers
            if broker in members and client not in members
        }
        return pairs | bilateral_pairs(roles.takers, roles.givers)


def bilateral(one: int, other: int) -> Pair:
    return Pair(min(one, other), max(one, other))


def bilateral_pairs(some: Collection[int], others: Collection[int]) -> set[Pair]:
    if len(some) * len(others) > _MOST_PAIRS:
        raise InputError(
            f"{len(some):,} agents could trade in over {_MOST_PAIRS:,} pairs; use fewer, or no auctions"
        )
    return {bilateral(one, other) for one in some for other in others if one != other}


def novation_pairs(roles: Roles, pairs: set[Pair]) -> set[Pair]:
    """The further sets that closing could fill, in which a closer's counterparty faces whoever takes its place."""
    faced = {
        other
        for pair in pairs
        if pair.ccp is None
        for one, other in ((pair.first, pair.second), (pair.second, pair.first))
        if one in roles.closers
    }
    # In an auction the other side may be closing too, and its own counterparty then steps in.
    return bilateral_pairs(faced, roles.givers | faced if roles.has_auctions else roles.givers) - pairs
