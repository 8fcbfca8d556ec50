"""How an agent's view of the level of credit risk follows the news."""

import math

import attrs

from ..kernel import checks


@attrs.frozen
class News:
    """What happened in the `elapsed` years since the last news.

    `defaults` counts reference names that defaulted, against `expected_defaults` under the market's hazards.
    `signal`, if any, is a noisy reading of the true hazard over the market's, so its mean is 1. `doubt` is the
    share of old evidence that a shock has made worthless.
    """

    elapsed: float
    defaults: int
    expected_defaults: float
    signal: float | None
    doubt: float = 0.0


@attrs.frozen
class Learning:
    """A gamma law over the agent's hazard multiple, updated as for Poisson counts.

    The present belief weighs as much as `confidence` expected defaults. A signal, which comes every
    `signal_every` calendar days with standard deviation `signal_noise`, weighs as much as one over its variance.
    Old evidence fades over `memory` years.
    """

    signal_noise: float = attrs.field(
        default=0.5, validator=checks.Range("a number from 0.001 to 100", 1e-3, 100)
    )
    confidence: float = attrs.field(default=10.0, validator=checks.positive)
    memory: float | None = attrs.field(
        default=None, validator=checks.optional(checks.Range("0.01 years or more", 0.01))
    )
    signal_every: int = attrs.field(default=30, validator=checks.whole(1))

    def update(self, multiple: float, news: News) -> tuple[float, "Learning"]:
        """The mean multiple after the news, and the learning that carries its new confidence."""
        kept = max(
            self.confidence * (1 - news.doubt) * math.exp(-news.elapsed / (self.memory or math.inf)), 1e-9
        )
        precision = 0.0 if news.signal is None else self.signal_noise**-2
        confidence = kept + precision + news.expected_defaults
        counts = kept * multiple + precision * (news.signal or 0.0) + news.defaults
        return counts / confidence, attrs.evolve(self, confidence=confidence)
