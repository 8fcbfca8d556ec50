"""The routine of a market day, on all the paths of a batch at once."""

import numpy as np

from ...kernel.arrays import Array
from ..engine.balances.ledger import Flow, Links
from ..engine.settlement import Dues, settle
from ..engine.state import State
from .close_out.defaults import declare, declare_insolvencies
from .collateral import call_variation_margin, collateral_interest, settling_today
from .initial_margin import MarginCalls


def open_market(state: State, margin_calls: MarginCalls, opening: int) -> None:
    """Move, value, call, settle and declare defaults."""
    calendar, discounts, last = state.layout.calendar, state.prices.discounts, max(opening - 1, 0)
    state.opening, state.ledger.day, state.ledger.discount = (
        opening,
        int(calendar.days[opening]),
        discounts[opening],
    )
    growth = discounts[last] / discounts[opening] - 1
    state.gains_yesterday = state.cleared_gains.copy()
    _accrue_interest(state, growth)
    _declare_exogenous_defaults(state)
    yesterday = state.marks
    if opening:
        state.marks = state.prices.marks(opening)
    _value_sets(state)

    state.ledger.receipts[:] = 0.0
    flows = {tag: state.book.flow(per_unit) for tag, per_unit in state.prices.flows(opening).items()}
    if state.defaults and not state.layout.market.knock_on:
        gains = state.book.times(state.marks - yesterday * (1 + growth))
        for amounts, paths in flows.values():
            gains[:, paths] += amounts
        state.forgone += state.sets.links.net(gains * ~state.open)[: len(state.forgone)]
    flows["collateral interest"] = Flow(collateral_interest(state, growth, state.time - calendar.times[last]))
    dues = [_post_set_payments(state, flows)]
    if len(state.margin):
        dues.append(
            _post_to_custodian(
                state, "initial margin", state.sets.margin_links, state.margin, margin_calls.margin()
            )
        )
    if len(state.fund):
        dues.append(
            _post_to_custodian(state, "default fund", state.sets.fund_links, state.fund, margin_calls.fund())
        )
        for amounts, paths in flows.values():
            state.cleared_gains[:, paths] -= amounts[state.sets.fund_rows]
    state.outflow = -state.ledger.receipts[: len(state.cash)]
    declare(state, settle(state, dues), "illiquid")
    declare_insolvencies(state)
    _repay_loans(state)


def _value_sets(state: State) -> None:
    state.value = state.book.times(state.marks)
    for row, (name, risky) in state.layout.provisions.items():
        paths = state.prices.paths[name]
        now = paths.model_at(state.time)
        adjustment = risky.adjustment(
            state.time, now.state, spot=now.stock.spot if now.stock else None, clip=True
        )
        state.value[row] += adjustment * (paths.default_time > state.time)
    if state.defaults:
        np.copyto(state.value, 0.0, where=~state.open)


def _accrue_interest(state: State, growth: float) -> None:
    if growth:
        state.ledger.post("interest", state.layout.from_outside, growth * state.ledger.balances[:-1])
        state.margin *= 1 + growth
        for balances in (state.fund, state.borrowed, state.support):
            balances *= 1 + growth
        if state.has_debts:
            state.unpaid *= 1 + growth


def _declare_exogenous_defaults(state: State) -> None:
    for name, paths in sorted(state.prices.paths.items()):
        if (agent := state.layout.index.get(name)) is not None:
            due = np.flatnonzero((paths.default_time <= state.time) & ~state.failed[agent])
            declare(state, [(path, agent, 0) for path in due.tolist()], "exogenous")


def _post_set_payments(state: State, flows: dict[str, Flow]) -> Dues:
    """Add upfronts and calls to `flows`, and post them as if all will be paid. Frozen sets run up a debt instead."""
    if state.defaults:
        ended = ~state.live
        frozen = state.open & ended
        for amounts, paths in flows.values():
            debts = state.unpaid[:, paths]
            state.unpaid[:, paths] = np.add(debts, amounts, out=debts, where=frozen[:, paths])
            np.copyto(amounts, 0.0, where=ended[:, paths])
    if state.has_upfronts:
        flows["upfront"] = Flow(state.unpaid * state.live)
        state.unpaid -= flows["upfront"].amounts
        state.has_upfronts = False
    call_variation_margin(state)
    flows["variation margin"] = Flow(settling_today(state))
    state.collateral += flows["variation margin"].amounts
    state.flows = flows
    for reason, flow in flows.items():
        state.ledger.post(reason, state.sets.links, *flow)
    return Dues(state.sets.links, list(flows.values()), state.unpaid, 1.0)


def _post_to_custodian(state: State, reason: str, links: Links, held: Array, calls: Array) -> Dues:
    state.ledger.post(reason, links, calls)
    held += calls
    return Dues(links, [Flow(calls)], held, -1.0)


def _repay_loans(state: State) -> None:
    """Cash above an agent's opening level goes to repay its credit line."""
    if state.borrowed.any():
        spare = np.maximum(state.cash - state.layout.opening_cash[: len(state.cash), None], 0)
        repaid = np.minimum(spare, state.borrowed) * ~state.failed
        state.ledger.post("borrowing", state.layout.to_outside, repaid)
        state.borrowed -= repaid
