"""From a market's shocks to what happens to each name."""

from ....kernel import InputError, Model, World, checks
from ....kernel.dates import DAYS_A_YEAR
from ....kernel.models.factor_laws import FactorLaw
from ....kernel.models.sampling import Jump
from ....kernel.rules.risk_neutral import BASIS_POINT
from ...terms.market import Market
from ...terms.shocks import EVERY_NAME, Shock
from ...terms.spreads import Benchmark, SpreadMove


def shocked_names(market: Market) -> set[str]:
    """The names and agents that shocks list."""
    return {name for shock in market.shocks if isinstance(shock, Shock) for name in shock._listed}


def jumps_of(market: Market, world: World) -> dict[str, list[Jump]]:
    jumps: dict[str, list[Jump]] = {}
    known = dict.fromkeys([*world.models, *(agent.name for agent in market.agents)])
    for number, shock in enumerate(market.shocks, 1):
        with checks.located(f"shock {number}"):
            checks.require("it", shock, Shock, "a Shock")
            everyone = list(shock._listed) == [EVERY_NAME] and EVERY_NAME not in known
            names = list(market.world.models) if everyone else shock._listed
            for name in names:
                checks.choice("name", name, known)
            checks.whole_number("day", shock.day, 1, market.days)
            # "*" moves the shares that there are, so it needs only one.
            if shock.share_return and not (everyone and any(world[name].stock for name in names)):
                for name in names:
                    world[name].require_stock()
            for name in names:
                jumps.setdefault(name, []).append(_jump(shock, world[name], market.flat_marks))
                if jumps[name][-1].rescale:
                    _require_spread(market, name, world[name], shock.day)
    return {name: sorted(each, key=_order) for name, each in jumps.items()}


def _require_spread(market: Market, name: str, model: Model, day: int) -> None:
    raised = any(isinstance(each, Shock) and each.hazard > 0 and each.day <= day for each in market.shocks)
    if not raised and Benchmark().spread(model.at(day / DAYS_A_YEAR)) == 0:
        raise InputError(
            f"{name!r} has a spread of zero, which a spread shock cannot move; give it a hazard, or use hazard="
        )


def _order(jump: Jump) -> tuple[float, ...]:
    """The order in which one day's shocks were given must not matter: rises come first, and multiples before sums."""
    move = jump.rescale
    spread = (move.rise != 0, -move.rise, -move.multiple) if isinstance(move, SpreadMove) else ()
    return (jump.row, -jump.factor, -jump.added, *spread)


def _jump(shock: Shock, model: Model, flat: bool) -> Jump:
    weight = model.default.factor.weight if isinstance(model.default, FactorLaw) else 0.0
    move = SpreadMove(
        Benchmark(flat=flat), shock.spread_multiple or 1.0, (shock.spread_bp or 0) * BASIS_POINT
    )
    moves_spread = move.multiple != 1 or move.rise != 0
    return Jump(
        row=shock.day,
        factor=shock.hazard / weight if weight else 0.0,
        share_return=shock.share_return,
        default=shock.default,
        added=0.0 if weight else shock.hazard,
        rescale=move if moves_spread else None,
    )
