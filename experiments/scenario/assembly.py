"""From a scenario's sections to a market."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar, NamedTuple, TypeVar

import attrs

from ...agents import CCP, Agent
from ...instruments import Instrument
from ...kernel import FlatHazard, InputError, Model, World, checks
from ...kernel.dates import as_date
from ...kernel.models.curves import as_curve
from ...markets import STANDARD_DAY, Agreement, Holding, Market, Marks, Phase, Shock, Source, Trade, Trading
from ...markets.terms.market import BILATERAL, MAX_AGENTS, MAX_CONTRACTS, MAX_TRADES
from ..inputs.discounting import RateFormat, discount_curve
from ..inputs.formats import TableFormat
from ..inputs.histories import read_history
from .building import Builder, arguments
from .generators import Network, drawn_rows
from .interdealer import ClientBook
from .names import LOADINGS, Name
from .rosters import agent_rows, trades_in

Item = TypeVar("Item")
SECTIONS = (
    "market",
    "names",
    "contracts",
    "agents",
    "groups",
    "ccps",
    "agreement",
    "agreements",
    "trades",
    "client_book",
    "trading",
    "shocks",
    "source",
    "holdings",
    "marks",
    "phases",
)
_OWN_SECTIONS = ("world", *SECTIONS)


@attrs.frozen(kw_only=True)
class _File(TableFormat):
    _in_scenario: ClassVar[bool] = True

    file: str


@attrs.frozen(kw_only=True)
class _RateFile(RateFormat):
    _in_scenario: ClassVar[bool] = True

    file: str


class _Links(NamedTuple):
    network: Network
    agents: list[str]
    contracts: list[str]


class Assembly:
    """Reads the sections of one document in the order in which they depend on each other."""

    def __init__(self, document: Mapping[str, Any], builder: Builder) -> None:
        self._document, self._builder = document, builder
        self._settings = dict(self._section("market"))
        with checks.located("market"):
            for key in self._settings:
                checks.choice(
                    "a key", key, ["rate", *(key for key in arguments(Market) if key not in _OWN_SECTIONS)]
                )
            for key in ("date", "rate"):
                if key not in self._settings:
                    raise InputError(f"{key} is missing; add it")
            self._date, rate = as_date(self._settings["date"]), self._settings.pop("rate")
            if isinstance(rate, dict) and "file" in rate:
                source = builder.build(_RateFile, rate, "rate")
                rate = discount_curve(builder.file(source.file), self._date, source)
            self._rate = builder.nested(rate, "rate")
            as_curve(self._rate)
        builder.defaults = {"trade_date": self._date}
        self._groups: dict[str, list[Agent]] = {}
        self._models: dict[str, Model] = {}
        self._loadings: dict[str, dict[str, Any]] = {kind: {} for kind in LOADINGS}

    def market(self) -> Market:
        build = self._builder.build
        for name, table in self._section("names", required=True).items():
            described = build(Name, table, f"names.{name}")
            with checks.located(f"names.{name}"):
                self._models[name] = described.model(self._builder, self._rate, self._date)
            for kind in LOADINGS:
                self._loadings[kind][name] = getattr(described, kind)
        checks.whole_number("the number of contracts", len(self._section("contracts")), 0, MAX_CONTRACTS)
        only = {"reference": next(iter(self._models))} if len(self._models) == 1 else {}
        contracts = {
            name: build(Instrument, table, f"contracts.{name}", trade_date=self._date, **only)  # type: ignore[type-abstract]
            for name, table in self._section("contracts", required=True).items()
        }
        agents = _at_most(MAX_AGENTS, "agents", self._agents())
        return Market(
            World(self._models, **self._loadings),
            agents,
            contracts,
            _at_most(MAX_TRADES, "trades", self._trades(agents, contracts)),
            agreement=build(Agreement, self._section("agreement"), "agreement"),
            agreements=[build(Agreement, table, place) for place, table in self._entries("agreements")],
            trading=self._trading(),
            holdings=[build(Holding, table, place) for place, table in self._entries("holdings")],
            shocks=[build(Shock, table, place) for place, table in self._entries("shocks")],
            marks=build(Marks, self._section("marks") or {"type": "ModelMarks"}, "marks"),  # type: ignore[type-abstract]
            phases=self._phases(),
            source=self._source(),
            **self._settings,
        )

    def _trading(self) -> Trading:
        table = dict(self._section("trading"))
        links = table.get("links")
        if isinstance(links, Mapping) and isinstance(links.get("network"), str):
            table["links"] = self._builder.build(Network, links, "trading.links")
        return self._builder.build(Trading, table, "trading")

    def _source(self) -> Source:
        """A `file` means a history. Otherwise paths are sampled, unless `type` names a source of the user's."""
        table = dict(self._section("source"))
        with checks.located("source"):
            kind = str(table.get("type", "Historical" if "file" in table else "Sampled"))
            if kind.lower() != "historical":
                return self._builder.instance(Source, table | {"type": kind}, {})  # type: ignore[type-abstract]
            if "file" not in table:
                raise InputError("file is missing; add the table of spreads")
            options = {key: value for key, value in table.items() if key not in ("type", "file")}
            if "source" in options:
                raise InputError("the key 'source' is not known; name the table with file")
            return read_history(self._builder.file(table["file"]), **options)

    def _phases(self) -> list[Phase] | None:
        """Each entry goes `before` the standard step that it names, or else at the end of the day."""
        steps = [step.name for step in STANDARD_DAY]
        added: dict[str | None, list[Phase]] = {step: [] for step in (*steps, None)}
        for place, table in self._entries("phases"):
            with checks.located(place):
                values = _table(table)
                if (before := values.pop("before", None)) is not None:
                    checks.choice("before", before, steps)
                if ":" not in str(values.get("type")) and str(values.get("type")).lower() != "compression":
                    raise InputError("type must be Compression, or name a Phase of your own as file.py:Class")
                added[before].append(self._builder.instance(Phase, values, {}))  # type: ignore[type-abstract]
        if not any(added.values()):
            return None
        return [*(phase for step in STANDARD_DAY for phase in (*added[step.name], step)), *added[None]]

    def _section(self, name: str, required: bool = False) -> Mapping[str, Any]:
        section: Mapping[str, Any] = self._document.get(name, {})
        checks.require(name, section, Mapping, f"a table, headed [{name}]")
        if required and not section:
            raise InputError(f"{name} is missing; add at least one [{name}.NAME]")
        return section

    def _entries(self, name: str) -> Iterator[tuple[str, Any]]:
        checks.require(name, entries := self._document.get(name, []), list, f"tables, each headed [[{name}]]")
        return ((f"{name}.{number}", entry) for number, entry in enumerate(entries, 1))

    def _agents(self) -> Iterator[Agent]:
        for name, table in self._section("agents").items():
            with checks.located(f"agents.{name}"):
                yield self._agent(_table(table) | {"name": name})
        counts = [each.get("count") for each in self._section("groups").values() if isinstance(each, Mapping)]
        checks.whole_number(
            "the groups' total count", sum(each for each in counts if isinstance(each, int)), 0, MAX_AGENTS
        )
        for name, table in self._section("groups").items():
            with checks.located(f"groups.{name}"):
                self._groups[name] = list(self._group(name, _table(table)))
                yield from self._groups[name]
        for name, table in self._section("ccps").items():
            yield self._builder.build(CCP, table, f"ccps.{name}", name=name)

    def _group(self, name: str, shared: dict[str, Any]) -> Iterator[Agent]:
        if ("file" in shared) == ("count" in shared):
            raise InputError("a group needs either a file or a count; give one")
        if "count" in shared:
            for values in drawn_rows(
                name, shared.pop("count"), shared.pop("seed", 0), {"type": "Dealer"} | shared
            ):
                with checks.located(values["name"]):
                    yield self._agent(values)
            return
        source = self._builder.instance(
            _File, {key: shared.pop(key) for key in arguments(_File) if key in shared}, {}
        )
        kind = self._builder.subclass(Agent, shared.setdefault("type", "Dealer"))
        for row, values in agent_rows(self._builder.file(source.file), source, kind, shared):
            with row.located():
                yield self._agent(shared | values)

    def _agent(self, table: dict[str, Any]) -> Agent:
        """An agent whose default is correlated, or has a law of its own, becomes a name in the world."""
        own = {key: table.pop(key) for key in ("default", "loadings", "default_loadings") if key in table}
        agent = self._builder.instance(Agent, table, {})
        if not own:
            return agent
        if agent.name in self._models:
            raise InputError(f"{agent.name!r} is also a name; give its {next(iter(own))} under [names] alone")
        described = self._builder.instance(Name, own, {"recovery": agent.recovery})
        law = described.default or FlatHazard(agent.hazard)
        if described.default and agent.hazard:
            raise InputError("hazard and default are both given; keep one")
        self._models[agent.name] = Model(self._rate, law, agent.recovery, date=self._date)
        for kind in LOADINGS:
            self._loadings[kind][agent.name] = getattr(described, kind)
        return attrs.evolve(agent, hazard=0.0)

    def _trades(self, agents: list[Agent], contracts: Mapping[str, Instrument]) -> Iterator[Trade]:
        traders = [agent.name for agent in agents if not isinstance(agent, CCP)]
        routes = [BILATERAL, *(agent.name for agent in agents if isinstance(agent, CCP))]
        known = {"buyer": traders, "seller": traders, "contract": list(contracts), "clearing": routes}
        allowed = {key: set(names) for key, names in known.items()}
        networks = self._networks(traders, list(contracts))
        for place, table in self._entries("trades"):
            with checks.located(place):
                if "file" in _table(table):
                    source = self._builder.instance(_File, table, {})
                    yield from trades_in(self._builder.file(source.file), known, source)
                elif "network" in table:
                    network, members, listed = networks[place]
                    yield from network.trades(members, listed)
                else:
                    yield self._builder.instance(Trade, table, {})
                    for key in known.keys() & table.keys():
                        if table[key] not in allowed[key]:
                            checks.choice(key, table[key], known[key])
        if "client_book" in self._document:
            with checks.located("client_book"):
                book = self._builder.instance(ClientBook, self._document["client_book"], {})
                checks.choice("contract", book.contract, contracts)
                checks.choice("clients", book.clients, traders)
                yield from book.trades(agents)

    def _networks(self, traders: list[str], contracts: list[str]) -> dict[str, _Links]:
        """Each network by its place in the file. Together they are checked against the limit before any is drawn."""
        groups = {name: [name] for name in traders}
        groups |= {name: [each.name for each in group] for name, group in self._groups.items()}
        networks = {}
        expected = 0
        for place, entry in self._entries("trades"):
            with checks.located(place):
                table = _table(entry)
                if "network" not in table or "file" in table:
                    continue
                # `agents` lists groups or single agents, and `contracts` their names; both default to all.
                named = _known_names("agents", table.pop("agents", traders), groups)
                listed = _known_names(
                    "contracts", table.pop("contracts", contracts), self._section("contracts")
                )
                members = list(dict.fromkeys(name for each in named for name in groups[each]))
                network = self._builder.instance(Network, table, {})
                expected += network._expected_trades(len(members))
                checks.whole_number("the expected number of trades so far", expected, 0, MAX_TRADES)
                networks[place] = _Links(network, members, listed)
        return networks


def _known_names(key: str, names: Any, known: Mapping[str, Any]) -> list[str]:
    checks.require(key, names, list, "a list of names")
    for name in names:
        if not isinstance(name, str) or name not in known:
            checks.choice(f"a name in {key}", name, known)
    return list(names)


def _at_most(limit: int, what: str, items: Iterable[Item]) -> list[Item]:
    """Stops reading at the limit, however many entries and files would follow."""
    found = list(islice(items, limit + 1))
    if len(found) > limit:
        raise InputError(f"the number of {what} is above the limit of {limit:,}; use fewer")
    return found


def _table(entry: Any) -> dict[str, Any]:
    checks.require("the entry", entry, Mapping, "a table of keys and values")
    return dict(entry)
