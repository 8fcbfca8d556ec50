"""Scenarios: a market and the settings of its run, from a TOML file."""

import re
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from ...kernel import InputError, checks
from ...kernel.randomness import MAX_SEED
from ...markets import Market
from ...markets.engine.layout.layout import Layout
from ...markets.simulation import phases_of
from .. import cautions
from ..inputs.reader.grids import decode, read_bytes
from .assembly import SECTIONS, Assembly
from .building import Builder
from .editing import MAX_DEPTH, check_depth, edited, lost_fields
from .questions import QUESTIONS
from .recording import Recording
from .scorecard import RealFigure, real_figures

FORMAT = 1
MAX_PATHS = 10_000_000
_MAX_SCENARIO_BYTES = 20_000_000
SCENARIO_FILE = "scenario.toml"
_BUNDLED = Path(__file__).parent.parent / "scenarios"
_TEXTS = ("title", "description", "currency")
# The TOML parser takes time and memory that grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){500}""")


@attrs.frozen
class RunSettings:
    """What `run` uses unless told otherwise. A standard error needs at least two paths.

    With `antithetic`, each odd path mirrors the normal draws of the one before, and errors come from the pairs.
    With `contagion`, `compare` and `sweep` also run each policy with knock-on failures off, and with `amplification`
    at model marks.
    """

    paths: int = attrs.field(default=1000, validator=checks.whole(2, MAX_PATHS))
    seed: int = attrs.field(default=1, validator=checks.whole(0, MAX_SEED))
    antithetic: bool = attrs.field(default=False, validator=checks.true_or_false)
    target_error: Mapping[str, float] = attrs.field(
        factory=dict, validator=checks.instance_of(Mapping, "errors by metric")
    )
    contagion: bool = attrs.field(default=False, validator=checks.true_or_false)
    amplification: bool = attrs.field(default=False, validator=checks.true_or_false)

    def __attrs_post_init__(self) -> None:
        for metric, error in self.target_error.items():
            checks.positive.number(f"the target error of {metric}", error)
        if self.antithetic and (self.paths % 2 or self.paths < 4):
            raise InputError(
                f"paths is {self.paths}, but antithetic paths come in pairs; give an even number, 4 or more"
            )


@attrs.frozen(eq=False)
class Scenario:
    """A market with a name. `Scenario(market)` wraps one built in Python; `Scenario.load` reads a file.

    `market` is the `Market` to run.
    `name` names the folder of its results.
    `title` and `description` head its report.
    `currency` labels amounts.
    `settings` has the file's `[run]` table: the paths, the seed and the like.
    `document` is the file's content, and `files` that of each data file that it names.
    `recording` says which tables and metrics a run keeps.
    `warnings` has the sentences of the warnings raised while the files were read.
    """

    market: Market = attrs.field(repr=False, validator=checks.instance_of(Market, "a Market"))
    name: str = "market"
    title: str = ""
    description: str = attrs.field(default="", repr=False)
    currency: str = ""
    settings: RunSettings = attrs.field(factory=RunSettings)
    document: Mapping[str, Any] | None = attrs.field(default=None, repr=False)
    files: Mapping[str, bytes] = attrs.field(factory=dict, repr=False)
    _builder: Builder | None = attrs.field(default=None, repr=False)
    recording: Recording = attrs.field(factory=Recording, repr=False)
    _layout: Layout | None = attrs.field(default=None, repr=False)
    warnings: tuple[str, ...] = attrs.field(default=(), repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self._layout is None or self._layout.market is not self.market:
            if self._layout is not None:  # the file no longer describes the market
                object.__setattr__(self, "document", None)
            with cautions.collected() as heard:
                phases_of(self.market)  # a bad day is refused now, and not by the first path
                object.__setattr__(self, "_layout", Layout(self.market))
            object.__setattr__(self, "warnings", tuple(cautions.distinct(self.warnings, heard)))

    @property
    def layout(self) -> Layout:
        """The market as the engine's arrays. Its parts are internal."""
        assert self._layout is not None
        return self._layout

    @classmethod
    def stored(
        cls, document: Mapping[str, Any], name: str, files: Mapping[str, Path], allow_code: bool
    ) -> "Scenario":
        """The scenario that a result folder holds, with the copies of its files."""
        return cls._from_document(document, name, Builder(Path(), allow_code, files))

    @classmethod
    def load(cls, source: str | Path, allow_code: bool = False) -> "Scenario":
        """A bundled scenario by name, a TOML file, or a folder that holds `scenario.toml`.

        A scenario may name classes of your own only with `allow_code`, because that runs their file.
        """
        path = _locate(source)
        data = read_bytes(path, _MAX_SCENARIO_BYTES)
        with checks.located(str(source) if path.is_relative_to(_BUNDLED) else str(path)):
            if _ENDLESS_KEY.search(text := decode(data)):
                raise InputError(f"a dotted key is nested more than {MAX_DEPTH} deep; flatten it")
            try:
                document = tomllib.loads(text)
            except (tomllib.TOMLDecodeError, RecursionError) as error:
                raise InputError(f"this is not valid TOML: {error}") from None
            name = path.resolve().parent.name if path.name == SCENARIO_FILE else path.stem
            return cls._from_document(document, name, Builder(path.parent, allow_code))

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """The scenario with some fields of its file replaced, such as {"ccps.main.margin": 0.05}."""
        if self.document is None or self._builder is None:
            raise InputError(
                "the scenario has no file whose fields could change; use attrs.evolve on its market"
            )
        document = edited(self.document, changes)
        lost = list(lost_fields(self.document, document))
        try:
            found = self._from_document(document, self.name, self._builder.afresh())
        except InputError as error:
            if not lost:
                raise
            raise InputError(f"{error} ({lost[0]})") from None
        cautions.issue(lost)
        return attrs.evolve(found, warnings=(*lost, *found.warnings))

    def policy(self, name: str) -> "Scenario":
        """One of the variants that the file lists under `[policies]`. Its title says which."""
        (found,) = self._policies([name]).values()
        return attrs.evolve(found, title=f"{found.title or found.name} (policy: {name})")

    def policies(self) -> dict[str, "Scenario"]:
        """The variants that the file lists under `[policies]`, by name."""
        return self._policies(None)

    def _policies(self, names: Sequence[str] | None) -> dict[str, "Scenario"]:
        listed, found = (self.document or {}).get("policies", {}), {}
        checks.require("policies", listed, Mapping, "tables, each headed [policies.NAME]")
        for name in listed if names is None else names:
            checks.choice("policy", name, listed)
            with checks.located(f"policies.{name}"):
                found[name] = self.changed(listed[name])
        return found

    @classmethod
    def _from_document(cls, document: Mapping[str, Any], name: str, builder: Builder) -> "Scenario":
        check_depth(document)
        heard: list[str] = []
        try:
            with cautions.collected() as heard:
                scenario = cls._built(document, name, builder)
        except InputError:
            cautions.issue(heard)  # they may explain the error
            raise
        scenario = attrs.evolve(scenario, warnings=tuple(cautions.distinct(heard, scenario.warnings)))
        cautions.issue(scenario.warnings)
        return scenario

    @classmethod
    def _built(cls, document: Mapping[str, Any], name: str, builder: Builder) -> "Scenario":
        if (version := document.get("format")) != FORMAT or isinstance(version, bool):
            newer = isinstance(version, int) and version > FORMAT
            cure = "upgrade creditsim to read it" if newer else f"start the file with format = {FORMAT}"
            raise InputError(f"format is {'missing' if version is None else checks.shown(version)}; {cure}")
        for key in document:
            checks.choice(
                "a key",
                key,
                ["format", *_TEXTS, "run", "record", "policies", "scorecard", *QUESTIONS, *SECTIONS],
            )
        texts = {key: document.get(key, "") for key in _TEXTS}
        for key, text in texts.items():
            checks.require(key, text, str, "text")
        settings = builder.build(RunSettings, document.get("run", {}), "run")
        for section, kind in QUESTIONS.items():
            builder.build(kind, document.get(section, {}), section)
        real_figures(document, builder)
        market = Assembly(document, builder).market()
        return cls(
            market,
            name,
            **texts,
            settings=settings,
            document=document,
            files=builder.files,
            builder=builder,
            recording=_recording(document.get("record", {}), builder),
        )


def own_code(scenario: Scenario) -> dict[str, Any]:
    """The user's classes and functions that the scenario's file names."""
    return scenario._builder.own_code if scenario._builder else {}


def scorecard_of(scenario: Scenario) -> list[RealFigure]:
    """The real figures that the scenario's file lists. A policy has none, since they describe the base case."""
    return (
        real_figures(scenario.document, scenario._builder) if scenario.document and scenario._builder else []
    )


def _recording(table: Any, builder: Builder) -> Recording:
    checks.require("record", table, Mapping, "a table, headed [record]")
    checks.require(
        "record.metrics",
        metrics := table.get("metrics", {}),
        Mapping,
        'a table, such as {mine = "file.py:function"}',
    )
    with checks.located("record.metrics"):
        functions = {name: builder.code(source) for name, source in metrics.items()}
    return builder.build(Recording, {**table, "metrics": functions}, "record")


def bundled_scenarios() -> list[str]:
    return sorted(path.parent.name for path in _BUNDLED.glob(f"*/{SCENARIO_FILE}"))


def _locate(source: str | Path) -> Path:
    checks.require("scenario", source, str | Path, "a bundled name or a path")
    path = Path(source)
    local = path / SCENARIO_FILE if path.is_dir() else path
    if isinstance(source, str) and source in bundled_scenarios():
        if local.is_file():
            raise InputError(
                f"{source!r} is both a bundled scenario and a path here; write ./{source} for yours, or run "
                "the bundled one from another folder"
            )
        return _BUNDLED / source / SCENARIO_FILE
    if not local.exists():
        cure = checks.suggestion(source, bundled_scenarios())
        raise InputError(f"{local} is missing, and is not a bundled scenario; {cure}")
    return local


def copy_bundled(name: str, folder: str | Path) -> Path:
    """Copy a bundled scenario and its data into `folder`, and return the scenario file. Nothing is replaced."""
    checks.choice("scenario", name, bundled_scenarios())
    target, sources = Path(folder), sorted(path for path in (_BUNDLED / name).iterdir() if path.is_file())
    for source in sources:
        if (target / source.name).exists():
            raise InputError(f"{target / source.name} already exists; choose another folder")
    target.mkdir(parents=True, exist_ok=True)
    for source in sources:
        shutil.copyfile(source, target / source.name)
    return target / SCENARIO_FILE
