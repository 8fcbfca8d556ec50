"""The explorer in headless Chromium, against the tables of its path."""

import os
import shutil

import attrs
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from chain import chain
from creditsim.agents import CCP, Dealer, Investor
from creditsim.experiments import replay
from creditsim.markets import PriceImpact, Shock

UNITS = {"tn": 1e12, "bn": 1e9, "m": 1e6}


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    if not driver and not os.environ.get("CREDITSIM_NEEDS_BROWSER"):
        pytest.skip("chromedriver is not installed")
    options = webdriver.ChromeOptions()
    for argument in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1300,1400"):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def show(browser, found, folder):
    page = folder / "explorer.html"
    page.write_text(found.explorer(), encoding="utf-8")
    browser.get(page.as_uri())
    WebDriverWait(browser, 60).until(
        lambda _: browser.execute_script("return document.body.dataset.readyAfter")
    )


@pytest.fixture(scope="module")
def cleared():
    """The fund fails at a CCP whose margin is thin, and a client trades throughout."""
    market = chain(days=11, bank=60.0)
    agents = [
        *market.agents[::2],
        *(Dealer(name, cash=60, risk_aversion=0.01) for name in ("bank", "other")),
        Investor("client", cash=50, risk_aversion=0.01, hazard_multiple=2, arrival_rate=400, trade_size=1),
        CCP(
            "ccp", margin=0.02, cash=3, minimum_fund=9, liquidation_cost=0, members=["fund", "bank", "other"]
        ),
    ]
    return replay(attrs.evolve(market, agents=agents, marks=PriceImpact(0.1, 5)), 0, seed=1)


def text(browser, name):
    return browser.find_element(By.ID, name).get_attribute("textContent")


def number(shown):
    digits = shown.rstrip("tbnm")
    return float(digits.replace(",", "")) * UNITS.get(shown[len(digits) :], 1)


def slide_to(browser, opening):
    browser.find_element(By.ID, "slider").send_keys(Keys.HOME, *[Keys.ARROW_RIGHT] * opening)


def click_agent(browser, name):
    script = """return [...document.querySelectorAll('#network .point')]
        .find((point) => data.agents[point.__data__.data]?.name === arguments[0])"""
    point = browser.execute_script(script, name)
    webdriver.ActionChains(browser).move_to_element(point).pause(0.3).click().perform()
    chosen = Select(browser.find_element(By.ID, "agent"))
    WebDriverWait(browser, 20).until(lambda _: chosen.first_selected_option.text.startswith(name))


def test_the_slider_and_a_click_show_the_numbers_of_the_tables(browser, cleared, tmp_path):
    show(browser, cleared, tmp_path)
    assert text(browser, "today") == "Day 2, 2024-01-03"
    assert text(browser, "why") == cleared.why("fund").replace("\n", "")
    click_agent(browser, "bank")
    tables = cleared.tables
    for opening, day in ((1, 1), (2, 2), (9, 11)):
        slide_to(browser, opening)
        assert text(browser, "today").startswith(f"Day {day},")
        row = cleared.funding.set_index(["agent", "day"]).loc["bank", day]
        for figure in ("cash", "margin_posted", "equity", "variation_margin"):
            assert number(text(browser, figure)) == pytest.approx(row[figure], rel=1e-3, abs=1e-9)
        trades = tables["trades"].query(f"day <= {day} and (buyer == 'bank' or seller == 'bank')")
        assert text(browser, "traded") == f"Trades so far: {len(trades)}."
        spread = 1e4 * tables["spreads"].set_index("day").loc[day, ["spread", "fundamental_spread"]]
        assert text(browser, "spread") == "traded {:.1f} bp, fundamental {:.1f} bp".format(*spread)
        losses = tables["losses"].query(f"day <= {day} and layer != 'close-out'").amount.sum()
        assert number(text(browser, "absorbed").split()[-1]) == pytest.approx(losses, rel=1e-3)
    assert len(trades) > 3
    assert losses > 20
    assert spread.iloc[0] != pytest.approx(spread.iloc[1], abs=1)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_diary_has_the_sets_and_the_waterfall(cleared):
    links = cleared.tables["links"].set_index(["day", "party", "counterparty"])
    fund = links.loc[2, "ccp", "fund"]
    assert (fund.cleared, fund.notional) == (True, 100)
    assert fund.call == pytest.approx(fund.value, abs=1e-6)
    assert fund.exposure == pytest.approx(cleared.funding.query("agent == 'fund'").unpaid.sum(), rel=0.01)
    left = cleared.tables["waterfall"].set_index(["day", "layer"]).left
    assert left[1].tolist() == pytest.approx([0, 0, 3, 9, 0, 0])
    assert left[2, "defaulter's margin"] == pytest.approx(2)
    assert left[2, "defaulter's fund share"] + left[2, "survivors' fund shares"] == pytest.approx(9)


def test_play_runs_to_the_last_day(browser, tmp_path):
    show(browser, replay(chain(), 0, seed=1), tmp_path)
    assert not browser.find_element(By.ID, "waterfall-section").is_displayed()
    browser.find_element(By.ID, "play").click()
    WebDriverWait(browser, 30).until(lambda _: text(browser, "today").startswith("Day 4,"))
    assert text(browser, "play") == "Play"


def test_names_stay_text_and_a_narrow_page_fits(browser, tmp_path):
    names = [
        "</script><script>window.hit=1</script>",
        '<a href="x">a</a>',
        "<img src=x onerror=window.hit=1>",
    ]
    shocks = [Shock(2, "firm", hazard=0.1)]
    browser.set_window_size(390, 900)
    show(browser, replay(chain(names=names, shocks=shocks), 0, seed=1), tmp_path)
    options = [each.text for each in Select(browser.find_element(By.ID, "agent")).options]
    assert sorted(each.partition(" (fails")[0] for each in options) == sorted(names)
    assert names[1] in text(browser, "network")
    assert browser.execute_script("return [window.hit, document.querySelectorAll('main a, img').length]") == [
        None,
        0,
    ]
    assert browser.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")
    browser.set_window_size(1300, 1400)


def test_an_agents_trades_are_listed_with_their_sides(browser, cleared, tmp_path):
    show(browser, cleared, tmp_path)
    Select(browser.find_element(By.ID, "agent")).select_by_visible_text("bank")
    slide_to(browser, 9)
    _, *rows = browser.execute_script(
        "return [...document.getElementById('trades').rows].map((row) => [...row.cells].map((td) => td.textContent))"
    )
    trades = cleared.tables["trades"].query("buyer == 'bank' or seller == 'bank'")[::-1]
    assert len(trades) > 3
    for (day, side, size, _, other, price, _), trade in zip(rows, trades.itertuples(), strict=True):
        expected = ("buys", trade.seller) if trade.buyer == "bank" else ("sells", trade.buyer)
        assert (int(day), side, other) == (trade.day, *expected)
        assert [number(size), float(price)] == pytest.approx([trade.size, trade.price], rel=1e-3)
