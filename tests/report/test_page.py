import os
import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes

MARKUP = "<img src=x onerror=alert(1)>$\\frac$"
SECTIONS = [
    "Findings",
    "What moves the price",
    "A simulated book",
    "Stability",
    "Orders",
    "The best model",
    "The paper's model",
    "Data audit",
    "Run it again",
]


@pytest.mark.slow
def test_a_run_that_did_not_converge_says_so_first_and_names_stay_text(tmp_path):
    write_quotes(bh.example_events(), tmp_path / "day.csv")
    pd.read_csv(tmp_path / "day.csv").assign(symbol=MARKUP).to_csv(tmp_path / "<b>.csv", index=False)
    with pytest.warns(bh.BayesHawkesWarning, match="did not converge"):
        analysis = bh.analyze(
            bh.read_events(tmp_path / "<b>.csv"), bh.Model(name=MARKUP), draws=10, tune=30, seed=1
        )
    analysis.save(tmp_path, command=MARKUP)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("Its posterior did not converge") < page.index("The sides")
    assert "<h1>&lt;img src=x" in page
    assert "&lt;b&gt;.csv" in page
    assert "<img src=x" not in page


@pytest.mark.slow
def test_the_page_in_a_browser(analysis, tmp_path):
    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None:
        give_up = pytest.fail if os.environ.get("BAYESHAWKES_NEEDS_BROWSER") else pytest.skip
        give_up("no Chromium or Chrome is on PATH")
    analysis.save(tmp_path)
    address, requests, errors = (tmp_path / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(address)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("h2").all_inner_texts() == SECTIONS
        assert page.locator("#findings + ul li").all_inner_texts() == analysis.findings
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 11
        assert "simulated" in page.locator("h1").inner_text()
        assert not re.search(r"\b(nan|None)\b", page.locator("body").inner_text())
    assert {url for url in requests if not url.startswith("data:")} == {address}
    assert errors == []
