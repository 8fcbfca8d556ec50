"""Terms of a market that are each sound, but do not work together."""

from ....kernel import FlatHazard, checks
from ...terms.historical import Historical
from ...terms.market import Market
from ...terms.marking import TradedMarks


def check_history(market: Market) -> None:
    """A table sets a name's hazard, so its factor no longer ties an agent to it."""
    if not isinstance(market.source, Historical):
        return
    replayed = [name for name in market.world.models if name in market.source.spreads.columns]
    for agent in market.agents:
        if tied := [name for name in replayed if name in (agent.factor_weights or ())]:
            checks.warn(
                f"the hazard of {agent.name!r} follows a sampled factor, and not the history of {tied[0]!r}; "
                "for wrong-way risk, give the agent a column of spreads of its own"
            )


def check_traded_marks(market: Market, names_without_credit: list[str]) -> None:
    if not isinstance(market.marks, TradedMarks):
        return
    if names_without_credit:
        checks.warn(
            f"only payoffs on shares are listed on {checks.shown(names_without_credit)}, so trading cannot move "
            "those marks; list a bond or a CDS too"
        )
    is_sloped = any(not isinstance(model.default, FlatHazard) for model in market.world.models.values())
    if market.flat_marks and is_sloped:
        checks.warn(
            "with flat_marks, the gap to the fundamental includes the slope of the curve, which dealers price; "
            "turn flat_marks off to read it as a risk premium"
        )
