"""The routine of a market day, on all the paths of a batch at once."""

import numpy as np

from ..kernel.arrays import Array
from .collateral import collateral_interest, settling_today, variation_calls
from .defaults import declare, declare_insolvencies
from .initial_margin import MarginCalls
from .ledger import Links
from .settlement import Dues, settle
from .state import State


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
    state.value = state.book.times(state.marks)
    for row, (name, risky) in state.layout.provisions.items():
        paths = state.prices.paths[name]
        now = paths.model_at(state.time)
        adjustment = risky.adjustment(
            state.time, now.state, spot=now.stock.spot if now.stock else None, clip=True
        )
        state.value[row] += adjustment * (paths.default_time > state.time)
    if state.defaults:
        state.value *= state.open

    before = state.cash.copy()
    flows = {tag: state.book.times(amounts) for tag, amounts in state.prices.flows(opening).items()}
    if state.defaults and not state.layout.market.knock_on:
        gains = sum(flows.values(), state.book.times(state.marks - yesterday * (1 + growth)))
        state.forgone += state.sets.links.net(gains * ~state.open)[: len(state.forgone)]
    flows["collateral interest"] = collateral_interest(state, growth, state.time - calendar.times[last])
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
        state.cleared_gains -= dues[0].amounts[state.sets.fund_rows]
    state.outflow = before - state.cash
    declare(state, settle(state, dues), "illiquid")
    declare_insolvencies(state)
    _repay_loans(state)


def _accrue_interest(state: State, growth: float) -> None:
    if growth:
        state.ledger.post("interest", state.layout.from_outside, growth * state.ledger.balances[:-1])
        state.margin *= 1 + growth
        for balances in (state.fund, state.borrowed, state.support, state.unpaid):
            balances *= 1 + growth


def _declare_exogenous_defaults(state: State) -> None:
    for name, paths in state.prices.paths.items():
        if (agent := state.layout.index.get(name)) is not None:
            due = np.flatnonzero((paths.default_time <= state.time) & ~state.failed[agent])
            declare(state, [(path, agent, 0) for path in due.tolist()], "exogenous")


def _post_set_payments(state: State, flows: dict[str, Array]) -> Dues:
    """Post what is due in the live sets, as if all of it will be paid. Frozen sets run up a debt instead."""
    if state.defaults:
        frozen = state.open & ~state.live
        for amounts in flows.values():
            np.add(state.unpaid, amounts, out=state.unpaid, where=frozen)
            amounts *= state.live
    if state.has_upfronts:
        flows["upfront"] = state.unpaid * state.live
        state.unpaid -= flows["upfront"]
        state.has_upfronts = False
    state.calls = variation_calls(state)
    flows["variation margin"] = settling_today(state, state.calls)
    state.collateral += flows["variation margin"]
    state.flows = flows
    total = np.zeros_like(state.value)
    for reason, amounts in flows.items():
        state.ledger.post(reason, state.sets.links, amounts)
        total += amounts
    return Dues(state.sets.links, total, state.unpaid, 1.0)


def _post_to_custodian(state: State, reason: str, links: Links, held: Array, calls: Array) -> Dues:
    state.ledger.post(reason, links, calls)
    held += calls
    return Dues(links, calls, held, -1.0)


def _repay_loans(state: State) -> None:
    """Cash above an agent's opening level goes to repay its credit line."""
    if state.borrowed.any():
        spare = np.maximum(state.cash - state.layout.opening_cash[: len(state.cash), None], 0)
        repaid = np.minimum(spare, state.borrowed) * ~state.failed
        state.ledger.post("borrowing", state.layout.to_outside, repaid)
        state.borrowed -= repaid
