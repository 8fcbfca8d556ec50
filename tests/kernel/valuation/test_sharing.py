"""Work that is shared between agents or contracts, against doing each case by itself."""

import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.instruments import CDS, Instrument, StandardCDS, ZeroBond

CIR = k.CIR(0.02, 0.3, 0.025, 0.1)


def test_agents_share_a_value_only_where_their_models_agree():
    @attrs.define(eq=False)
    class Changing(k.DefaultLaw):
        level: np.ndarray

        def cumulative_hazard(self, time):
            return self.level * time

        def hazard_rate(self, time):
            return self.level + 0 * time

    level, book = np.array(0.02), [(CDS(5, 0.01), 2.0), (CDS(2, 0.05), -1.0)]
    base = k.Model(0.02, CIR, 0.4)
    models = [base, base.at(0.0, 0.05), base.at(0.5, 0.05), k.Model(level, CIR, level)]
    models += [
        k.Model(0.02, law, 0.4) for law in (Changing(level), Changing(level).adjusted(2), k.FlatHazard(level))
    ]
    for level[...] in (0.02, 0.08):
        for model in (*models, k.Model(level, CIR, level)):
            assert k.Indifference(0.0).quote(book, model).bid == approx(k.price(book, model), abs=1e-15)


@pytest.mark.parametrize("risk_aversion", [0.0, 1.0])
def test_an_instrument_is_quoted_as_the_claim_that_it_gives(risk_aversion):
    class Pegged(Instrument):
        """Its term is no field, so all compare equal; and its size depends on another name's hazard."""

        def __init__(self, years):
            super().__init__()
            vars(self)["years"] = years

        def claim(self, model):
            return ZeroBond(self.years, reference="a").claim(model) * model["b"].survival(5.0)

    world = k.World(
        {name: k.Model(0.02, k.FlatHazard(hazard), 0.4) for name, hazard in (("a", 0.02), ("b", 0.1))}
    )
    rule = k.Indifference(risk_aversion)
    for years in (1, 10):
        expected = rule.quote(ZeroBond(years), world["a"], np.exp(-0.5)).bid
        assert rule.quote(Pegged(years), world).bid == approx(expected, abs=1e-14)


def test_a_subclass_of_the_standard_contract_keeps_its_own_flows():
    class Halved(StandardCDS):
        def swap_terms(self, model):
            terms = super().swap_terms(model)
            return attrs.evolve(terms, protection=terms.protection * 0.5)

    model = k.Model(0.02, k.FlatHazard(0.02), 0.4)
    whole, half = (kind("2024-05-14", "5Y", 0.0) for kind in (StandardCDS, Halved))
    assert k.price([whole, half], model) == approx(k.price(whole, model) * np.array([1, 0.5]))
