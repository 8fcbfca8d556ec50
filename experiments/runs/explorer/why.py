"""Why an agent failed, in a few plain lines, from the tables of its path."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ....markets.engine.balances.strains import CALLS
from ...display.wording import listed, short

_CALLS = {
    "variation_margin": "variation margin",
    "initial_margin": "initial margin",
    "default_fund": "payments into a default fund",
    "default_calls": "close-outs and cash calls after defaults",
    "arrears": "arrears",
    "other_payments": "premiums, protection and other payments",
}
_ACCOUNTS = {"(custodian)": "the custodian of margin", "(outside)": "those outside the market"}
_THROUGH_OTHERS = ("not received", "lost", "frozen")
_PARTIES_NAMED = 4
_FAILURES_TRACED = 6
# A smaller part of an amount would not show in its three digits.
_NEGLIGIBLE = 1e-3


class Causes:
    """The failures of one path."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], shocks: Sequence[Mapping[str, Any]]) -> None:
        self._funding = tables["funding"].groupby("agent", sort=False)
        self._defaults = {row["agent"]: row for row in tables["defaults"].to_dict("records")}
        self._name_defaults = tables["events"].query("event == 'name default'")
        self._shocks = shocks
        self._facts: dict[tuple[str, str], dict[str, float]] = {}
        for row in tables["reasons"].to_dict("records"):
            self._facts.setdefault((row["agent"], row["item"]), {})[row["party"]] = row["amount"]

    def lines(self, agent: str) -> list[str]:
        if agent not in self._defaults:
            return [f"{agent} did not fail on this path.", *self._hardest_day(agent)]
        day, cause = self._defaults[agent]["day"], self._defaults[agent]["cause"]
        if cause == "exogenous":
            return [
                f"{agent} failed on day {day}, by {self._cause(agent)}. No payment or loss caused it.",
                f"It had {short(self._total(agent, 'cash'))} in cash.",
            ]
        first = self._missed(agent, day) if cause == "illiquid" else self._insolvent(agent, day)
        return [*first, *self._since_opening(agent, day), *self._others(agent, day), *self._events(day)]

    def _cause(self, agent: str) -> str:
        default = self._defaults[agent]
        if default["cause"] != "exogenous":
            return "a missed payment" if default["cause"] == "illiquid" else "negative equity"
        is_shocked = any(agent in shock["fails"] and shock["day"] <= default["day"] for shock in self._shocks)
        return "a shock" if is_shocked else "its own hazard, which is a matter of chance"

    def _of(self, agent: str, item: str) -> dict[str, float]:
        return self._facts.get((agent, item), {})

    def _total(self, agent: str, item: str) -> float:
        return sum(self._of(agent, item).values())

    def _split(self, agent: str, item: str, word: str) -> str:
        """An item's total, and its largest parts: "3m: 2m to a and 1m to b"."""
        parts = sorted(self._of(agent, item).items(), key=lambda each: -each[1])
        parts = [part for part in parts if abs(part[1]) >= _NEGLIGIBLE * parts[0][1]]
        texts = [f"{short(amount)} {word} {_ACCOUNTS.get(party, party)}" for party, amount in parts]
        if len(parts) > _PARTIES_NAMED:
            rest = parts[_PARTIES_NAMED - 1 :]
            texts[_PARTIES_NAMED - 1 :] = [
                f"{short(sum(each[1] for each in rest))} {word} {len(rest)} others"
            ]
        return texts[0] if len(texts) == 1 else f"{short(self._total(agent, item))}: {listed(texts)}"

    def _missed(self, agent: str, day: int) -> Iterator[str]:
        yield f"{agent} failed on day {day}, when it left {short(self._total(agent, 'unpaid'))} unpaid."
        lacking = self._total(agent, "owed") - sum(
            self._total(agent, item) for item in ("cash", "received", "borrowed")
        )
        if lacking < 0.999 * self._total(agent, "unpaid"):
            yield f"It was short by only {short(lacking)}, and the costs of its default used up the rest."
        if (since := self._behind_since(agent, day)) < day:
            yield f"It had been behind since day {since}, within a grace period."
        yield f"It owed {self._split(agent, 'owed', 'to')}."
        if calls := _calls(self._of(agent, "called")):
            due = _calls({kind: -amount for kind, amount in self._of(agent, "called").items()})
            unpaid = ", paid or not" if self._of(agent, "not received") else ""
            less = f", less {due}" if due else ""
            yield f"Net of what it was due{unpaid}, the day's calls were {calls}{less}."
        means = [f"had {short(self._total(agent, 'cash'))} in cash"]
        means += [
            f"{item} {short(amount)}"
            for item in ("received", "borrowed")
            if (amount := self._total(agent, item))
        ]
        yield f"It {listed(means)}."
        if self._of(agent, "not received"):
            yield f"It was not paid {self._split(agent, 'not received', 'by')}."

    def _behind_since(self, agent: str, day: int) -> int:
        days = self._funding.get_group(agent)
        paid_up = days.day[(days.day < day) & (days.unpaid == 0)].to_numpy().max(initial=-1)
        return int(days.day[days.day > paid_up].min())

    def _insolvent(self, agent: str, day: int) -> Iterator[str]:
        yield f"{agent} failed on day {day}, when its equity fell to {short(self._total(agent, 'equity'))}."
        if self._of(agent, "owed"):
            yield f"Beyond variation margin, it owed {self._split(agent, 'owed', 'to')}."
        if borrowed := self._total(agent, "borrowed"):
            yield f"It had borrowed {short(borrowed)}."
        assets = [f"{short(self._total(agent, 'cash'))} in cash"]
        for item in ("margin posted", "claims", "other assets"):
            if amount := self._total(agent, item):
                assets.append(f"{short(amount)} in {item}")
        yield f"It had {listed(assets)}."

    def _since_opening(self, agent: str, day: int) -> Iterator[str]:
        days = self._funding.get_group(agent)
        earlier = days[(days.day > 0) & (days.day < day)]
        # What is small beside the cash that it began with tells nothing.
        paid = {
            str(kind): total
            for kind in CALLS
            if kind != "arrears" and (total := earlier[kind].sum()) > 0.01 * days.cash.iloc[0]
        }
        if calls := _calls(paid):
            yield f"It had {short(days.cash.iloc[0])} in cash after day 0, and had since been called for {calls}."
        if day and (opening := days[list(CALLS)].iloc[0].sum()) > days.cash.iloc[0]:
            yield f"On day 0, its opening book and the margin on it had taken {short(opening)}."

    def _others(self, agent: str, day: int) -> Iterator[str]:
        if self._total(agent, "lost") > 0:
            yield f"It had already lost {self._split(agent, 'lost', 'through')}."
        if self._of(agent, "frozen"):
            yield f"Failed counterparties had stopped paying it, and it was owed {self._split(agent, 'frozen', 'by')}."
        behind = self._behind(agent)
        days = self._funding.get_group(agent)
        was_called = (days.default_calls[days.day < day] > 0).any()
        if was_called or self._of(agent, "called").get("default_calls", 0.0) > 0:
            # A close-out is owed to the party that failed, and a CCP's cash call follows any member's failure.
            earlier = [
                other for other in self._defaults if other != agent and self._has_failed_by(other, agent)
            ]
            closed = [other for other in earlier if other in self._of(agent, "owed")]
            if closed:
                yield f"Its contracts with {listed(closed, _PARTIES_NAMED)} were closed out, and fell due at once."
            behind = list(dict.fromkeys([*(closed or earlier), *behind]))
        if not behind:
            yield "No other agent's failure had cost it a payment or a loss. Any effect on prices is not traced."
        for other in behind[:_FAILURES_TRACED]:
            yield f"Behind that: {self._in_brief(other)}."
        if len(behind) > _FAILURES_TRACED:
            yield f"{len(behind) - _FAILURES_TRACED} more failures lie behind those."

    def _hurt_by(self, agent: str) -> list[str]:
        """Those that did not pay it, the costliest first."""
        costs: dict[str, float] = {}
        for item in _THROUGH_OTHERS:
            for party, amount in self._of(agent, item).items():
                costs[party] = costs.get(party, 0.0) + amount
        return sorted((party for party in costs if costs[party] > 0), key=lambda party: -costs[party])

    def _behind(self, agent: str) -> list[str]:
        """Those, then those that did not pay them, and so on."""
        found = [agent]
        for each in found:
            if self._has_failed_by(each, agent):
                found += [other for other in self._hurt_by(each) if other not in found]
        return found[1:]

    def _has_failed_by(self, other: str, agent: str) -> bool:
        return other in self._defaults and self._defaults[other]["day"] <= self._defaults[agent]["day"]

    def _in_brief(self, agent: str) -> str:
        if agent not in self._defaults:
            return f"{agent} paid late, and did not fail"
        default = self._defaults[agent]
        text = f"{agent} failed on day {default['day']}, by {self._cause(agent)}"
        others = self._hurt_by(agent)
        return text + (f", having not been paid by {listed(others, _PARTIES_NAMED)}" if others else "")

    def _events(self, day: int) -> Iterator[str]:
        events = [(shock["day"], shock["what"]) for shock in self._shocks]
        shocked = {name for shock in self._shocks for name in shock["fails"]}
        for row in self._name_defaults.to_dict("records"):
            if row["party"] not in shocked:
                events.append((row["day"], f"the default of {row['party']}"))
        texts = [f"{what} (day {when})" for when, what in sorted(events) if when <= day]
        if texts:
            yield f"Shocks and defaults until then: {listed(texts, _FAILURES_TRACED)}."

    def _hardest_day(self, agent: str) -> Iterator[str]:
        days = self._funding.get_group(agent).query("day > 0").set_index("day")
        calls = days[list(CALLS)].sum(axis=1)
        if (calls > 1e-9 * days.cash.abs().max()).any():
            yield f"Its largest net call was {short(calls.max())}, on day {calls.idxmax()}."
        if len(days):
            yield f"Its cash was lowest on day {days.cash.idxmin()}, at {short(days.cash.min())}."
        if days.shortfall.any():
            yield f"It was short of cash by {short(days.shortfall.max())} on day {days.shortfall.idxmax()}."


def _calls(amounts: Mapping[str, float]) -> str:
    ranked = sorted(amounts.items(), key=lambda each: -each[1])
    least = _NEGLIGIBLE * max(map(abs, amounts.values()), default=0.0)
    return listed([f"{short(amount)} of {_CALLS[kind]}" for kind, amount in ranked if amount > least])
