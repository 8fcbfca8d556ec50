"""A dealer of one's own. Run it with: creditsim run examples/own_agent --allow-code --jobs 2"""

import attrs

from creditsim import kernel as k
from creditsim.agents import Dealer


@attrs.frozen
class Skewer(Dealer):
    """Quotes around the expected value, and shades its price against what it already holds."""

    half_spread: float = 0.001
    skew: float = 1e-10

    def quote(self, instrument, size=1.0):
        mid = k.price(instrument, self.beliefs) - self.skew * self.position(instrument)
        charge = self.half_spread * size + self.skew * size**2 / 2
        return k.Quote(bid=mid * size - charge, ask=mid * size + charge)
