"""The size of the main job's explorer, and how long headless Chromium takes to draw it."""

import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from harness import Row
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

from creditsim.experiments import Scenario, replay


def seconds_to_open(page, driver):
    """In a new browser, so that nothing is cached."""
    options = webdriver.ChromeOptions()
    for argument in ("--headless=new", "--no-sandbox", "--window-size=1400,1400"):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get(page.as_uri())
        ready = WebDriverWait(browser, 60).until(
            lambda _: browser.execute_script("return document.body.dataset.readyAfter")
        )
    return int(ready) / 1000


def rows():
    if not (driver := shutil.which("chromedriver")):
        print("| The explorer is left out, as chromedriver is not installed |")
        return
    text = replay(Scenario.load("cds-market").market, 0, seed=0).explorer()
    with TemporaryDirectory() as folder:
        page = Path(folder, "explorer.html")
        megabytes = page.write_bytes(text.encode()) / 1e6
        seconds = median(seconds_to_open(page, driver) for _ in range(5))
    yield Row("The explorer of cds-market", "its limit", megabytes, 15, 1, unit="MB", at_most=True)
    yield Row("Opening it in a new browser", "its limit", seconds, 3, 1, at_most=True)
