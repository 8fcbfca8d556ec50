"""Warnings gathered where they arise, so that a result can carry them."""

import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from ..kernel import checks

Case = TypeVar("Case")
_MOST_ALIKE = 3
_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class _Listener:
    """Python's warning filters belong to the process, so the threads of a worker share one change to them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", checks.InputWarning)
                self._show_other = warnings.showwarning
                warnings.showwarning = self._show

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _show(self, message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        heard = _heard.get()
        if heard is None or not issubclass(category, checks.InputWarning):
            self._show_other(message, category, *place, **more)
        elif str(message) not in heard:
            heard.append(str(message))


_LISTENER = _Listener()


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yields a list that gains each distinct `InputWarning` raised inside. They are not shown."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        with _LISTENER:
            yield heard
    finally:
        _heard.reset(token)


def distinct(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(sentence for group in groups for sentence in group))


def issue(sentences: Iterable[str]) -> None:
    for sentence in distinct(sentences):
        checks.warn(sentence)


def attributed(by_case: Mapping[Case, Sequence[str]], where: Callable[[list[Case]], str]) -> list[str]:
    """Each sentence once, after the policies or points that gave it, as `where` words them.

    Of many sentences from different cases that differ only in their numbers, the first stands for all.
    """
    alike: dict[str, dict[str, list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case, sentences in by_case.items():
        for sentence in sentences:
            alike[re.sub(r"-?\d[\d.,]*(e[+-]?\d+)?", "0", sentence)][sentence].append(case)
    found = []
    for cases_of in alike.values():
        if len({tuple(cases) for cases in cases_of.values()}) <= _MOST_ALIKE:
            found += [f"{where(cases)}: {sentence}" for sentence, cases in cases_of.items()]
            continue
        affected = {case for cases in cases_of.values() for case in cases}
        everywhere = where([case for case in by_case if case in affected])
        example, its_cases = next(iter(cases_of.items()))
        found.append(f"{everywhere}, with numbers that vary. {where(its_cases)}: {example}")
    return found
