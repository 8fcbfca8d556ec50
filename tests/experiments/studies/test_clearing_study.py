"""The bundled study of clearing shows the effect of its shock, and of nothing else."""

import pytest

from creditsim.experiments import Scenario
from creditsim.markets import simulate

POLICIES = Scenario.load("clearing").policies()


@pytest.mark.parametrize("policy", POLICIES)
def test_without_the_shock_nobody_fails_even_if_both_names_default(policy):
    defaults = [{"day": day, "name": name, "default": True} for day, name in ((40, "maker"), (60, "lender"))]
    record = simulate(POLICIES[policy].changed({"shocks": defaults}).market, 16, seed=1)
    assert record.defaults.empty
    assert record.warnings == ()
    assert (record.metrics["default_fund"] > 0).all() == (policy != "bilateral")


@pytest.mark.parametrize("name", ["clearing", "interdealer"])
def test_bidders_are_hedged(name):
    assert [ccp.hedged_bidders for ccp in Scenario.load(name).market.ccps] == [True]
