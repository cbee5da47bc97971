"""The reports as local files in headless Chromium."""

import re
import shutil

import pytest

import dbnad_pymc as dbn
from tests.analysis.synthetic import ASSETS, DAYS, HOSTILE

webdriver = pytest.importorskip("selenium.webdriver")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="Chromium is not installed")


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    # Chromium's sandbox refuses to start as root, as in most containers.
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage"):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def texts(browser, selector):
    return [e.get_attribute("textContent") for e in browser.find_elements("css selector", selector)]


@pytest.mark.parametrize("report", ["fit_report", "backtest_report"])
def test_a_report_loads_without_errors_and_shows_names_as_text(browser, report, request):
    browser.get(request.getfixturevalue(report).as_uri())
    assert browser.get_log("browser") == []
    assert texts(browser, ".node text")[0] == HOSTILE and not texts(browser, "b, i")
    images = browser.find_elements("tag name", "img")
    assert images and all(image.get_property("naturalWidth") > 0 for image in images)


def test_the_sliders_show_the_edges_of_the_day_and_threshold(browser, fit_report, reported_trace):
    def expect(day, threshold):
        graph = dbn.to_networkx(reported_trace, day, threshold=threshold)
        shown = {title.rpartition(":")[0] for title in texts(browser, ".edge title")}
        assert shown == {f"{parent} – {child}" for parent, child in graph.edges}
        assert texts(browser, "#status")[0].startswith(f"{DAYS[day].date()}: {len(shown)} link")

    browser.get(fit_report.as_uri())
    assert browser.title == HOSTILE and texts(browser, ".node text") == ASSETS
    expect(-1, 0.5)
    browser.find_element("id", "day").send_keys(webdriver.Keys.HOME + webdriver.Keys.RIGHT * 14)
    expect(14, 0.5)
    assert len(texts(browser, ".new")) == 1
    browser.find_element("id", "threshold").send_keys(webdriver.Keys.END)
    expect(14, 1)


def test_a_click_shows_an_assets_neighbours_and_its_fall(browser, fit_report, reported_trace):
    def rows(table):
        cells = [text.replace("−", "-") for text in texts(browser, f"#{table} td")]
        return {cells[k]: cells[k + 1 : k + 3] for k in range(0, len(cells), 3)}

    browser.get(fit_report.as_uri())
    browser.find_elements("css selector", ".node circle")[1].click()
    browser.find_element("id", "day").send_keys(webdriver.Keys.HOME + webdriver.Keys.RIGHT * 20)
    neighbours = dbn.to_networkx(reported_trace, 20, directed=False)[ASSETS[1]]
    assert rows("neighbours") == {
        name: [f"{edge['probability']:.0%}", f"{edge['strength']:+.2f}"]
        for name, edge in neighbours.items()
    }
    assert len(texts(browser, ".edge")) == len(neighbours)

    fall = -float(re.search(r"fell by ([.\d]+)%", texts(browser, "#asset h4")[1])[1])
    volatility = dbn.latent_series(reported_trace, "volatility")["volatility"][0, -1, 1]
    assert fall == pytest.approx(-2.326 * float(volatility), abs=0.06)
    expected = dbn.stress(reported_trace, {ASSETS[1]: fall}).drop(ASSETS[1])
    shown = {name: [mean, *span.split(" to ")] for name, (mean, span) in rows("fall").items()}
    for name, values in expected.iterrows():
        assert list(map(float, shown[name])) == pytest.approx(values.tolist(), abs=0.08)

    browser.find_elements("css selector", ".node")[1].send_keys(webdriver.Keys.ENTER)
    assert not rows("fall") and browser.get_log("browser") == []
