import attrs

from creditsim.markets import Phase


@attrs.frozen
class Levy(Phase):
    """The fund pays the bank `rate` of its cash at every opening."""

    rate: float

    def run(self, today):
        amount = self.rate * today.cash("fund")
        today.pay("fund", "bank", amount, reason="levy")
        today.note("levy", amount)
