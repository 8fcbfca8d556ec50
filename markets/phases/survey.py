"""Recording market makers' prices."""

import attrs
import numpy as np

from ...kernel.rules.demand import limited
from ..engine.state import State
from ..engine.tape import SurveyedQuote
from ..engine.views import PathView
from ..mechanisms.venues import posted_schedule
from ..terms.market import Market
from .dealing.quoting import makers, schedules
from .phase import StandardPhase


@attrs.frozen
class Survey(StandardPhase):
    """Every `survey_every` days, each market maker that would trade both ways is asked for its prices."""

    name = "survey"
    is_required = False

    def term_in_use(self, market: Market) -> str | None:
        return "survey_every" if market.trading.survey_every else None

    def apply(self, state: State) -> None:
        every = state.layout.market.trading.survey_every
        if every and state.layout.calendar.starts_period(state.opening, every):
            for path in range(state.streams.count):
                _survey(PathView(state, path))


def _survey(shared: PathView) -> None:
    state = shared.state
    size = state.layout.market.trading.quote_size or 0.0
    for contract, instrument in shared.contracts.items():
        for maker, schedule in schedules(shared, makers(shared), contract).items():
            posted = posted_schedule(limited(schedule, -size, size), size)
            if not np.isfinite(sides := np.array([posted.bid, posted.ask])).all():
                continue
            if hasattr(instrument, "swap_terms"):
                model = shared.model(instrument.reference)
                sides = instrument.swap_terms(model).clean_upfront(sides, model)
            dealer = state.layout.account_names[maker]
            state.tape.add_quote(SurveyedQuote(shared.path, state.day, dealer, contract, *sides.tolist()))
