"""The reports as local files in headless Chromium."""

import base64
import os
import re
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from PIL import Image, ImageColor

import dbnad_pymc as dbn
from dbnad_pymc.plots.canvas import GROUP_COLOURS
from tests.analysis.synthetic import ASSETS, DAYS, HOSTILE

webdriver = pytest.importorskip("selenium.webdriver")
Select = pytest.importorskip("selenium.webdriver.support.select").Select
WebDriverWait = pytest.importorskip("selenium.webdriver.support.wait").WebDriverWait
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="Chromium is not installed")
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
REPORTS = ["portfolio_report", "backtest_report", "crowded_report"]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in ("--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run"):
        options.add_argument(flag)
    for service in ("background-networking", "component-update", "sync", "quic"):
        options.add_argument(f"--disable-{service}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # The sandbox refuses to start as root.
        options.add_argument("--no-sandbox")
    options.add_argument("--window-size=1200,900")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def roughly(probability):
    return "over 95%" if probability >= 0.975 else f"{round(20 * probability) / 20:.0%}"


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
        name: [roughly(edge["probability"]), f"{edge['strength']:+.2f}"]
        for name, edge in neighbours.items()
    }
    assert len(texts(browser, ".edge")) == len(neighbours)
    assert set(texts(browser, ".node:not(.apart) text")) == {ASSETS[1], *neighbours}

    size = float(re.search(r"fell by ([.\d]+)%", texts(browser, "#asset h4")[0])[1])
    fall = 100 * np.log1p(-size / 100)
    volatility = dbn.latent_series(reported_trace, "volatility")["volatility"][0, -1, 1]
    assert fall == pytest.approx(-2.326 * float(volatility), abs=0.06)
    expected = 100 * np.expm1(dbn.stress(reported_trace, {ASSETS[1]: fall}).drop(ASSETS[1]) / 100)
    shown = {name: [mean, *span.split(" to ")] for name, (mean, span) in rows("fall").items()}
    for name, values in expected.iterrows():
        assert list(map(float, shown[name])) == pytest.approx(values.tolist(), abs=0.08)

    browser.find_elements("css selector", ".node")[1].send_keys(webdriver.Keys.ENTER)
    assert not rows("fall") and browser.get_log("browser") == []


def find(browser, name):
    return browser.find_element("id", name)


def choose(browser, position):
    Select(find(browser, "choice")).select_by_value(str(position))


def shown_day(browser):
    return texts(browser, "#status")[0].partition(":")[0]


@pytest.fixture
def phone(browser):
    metrics = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    yield browser
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def printed(browser, folder):
    path = folder / "page.pdf"
    path.write_bytes(base64.b64decode(browser.print_page()))
    return path


def poppler(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout


@needs_poppler
@pytest.mark.parametrize("report", REPORTS)
def test_a_pdf_holds_every_word_whole_and_large_enough(browser, report, request, tmp_path):
    browser.get(request.getfixturevalue(report).as_uri())
    choose(browser, 0)
    path = printed(browser, tmp_path)
    assert not browser.find_elements("css selector", "details[open]")
    text = poppler("pdftotext", "-raw", path, "-").decode()
    cells = browser.execute_script(
        "return [...document.querySelectorAll('td, th')].map((e) => e.textContent).join(' ')"
    )
    whole = r"\d{4}-\d\d-\d\d|[A-Za-z0-9_.]+"
    assert not Counter(re.findall(whole, cells)) - Counter(re.findall(whole, text))
    assert not re.search(r"\d-\n\d", text)
    layout = poppler("pdftohtml", "-xml", "-i", "-zoom", "3", "-stdout", path).decode()
    assert min(map(int, re.findall(r'<fontspec id="\d+" size="(\d+)"', layout))) / 3 >= 6.5


@pytest.mark.parametrize("report", REPORTS)
def test_no_label_of_a_chart_is_clipped(browser, report, request):
    source = request.getfixturevalue(report).read_text(encoding="utf-8")
    charts = re.findall(r"svg\+xml;base64,([^\"]+)", source)
    assert charts
    browser.get("about:blank")
    for chart in charts:
        clipped = browser.execute_script(
            "document.body.innerHTML = arguments[0];"
            "const frame = document.querySelector('svg').getBoundingClientRect();"
            "return [...document.querySelectorAll('text')].filter((text) => {"
            "  const { left, right, top, bottom } = text.getBoundingClientRect();"
            "  return Math.max(frame.left - left, right - frame.right,"
            "    frame.top - top, bottom - frame.bottom) > 1;"
            "}).map((text) => text.textContent);",
            base64.b64decode(chart).decode(),
        )
        assert not clipped


@needs_poppler
def test_a_pdf_holds_the_legends_colours(browser, portfolio_report, tmp_path):
    browser.get(portfolio_report.as_uri())
    # The legend is then the only thing in its groups' colours.
    browser.execute_script(
        "document.querySelectorAll('#graph, img').forEach((e) => { e.style.display = 'none'; })"
    )
    path = printed(browser, tmp_path)
    poppler("pdftoppm", "-r", "50", "-l", "4", path, tmp_path / "page")
    pages = [np.reshape(Image.open(each), (-1, 3)) for each in tmp_path.glob("*.ppm")]
    for colour in GROUP_COLOURS[:2]:
        assert (np.concatenate(pages) == ImageColor.getrgb(colour)).all(axis=1).any()


@pytest.mark.parametrize("report", REPORTS)
def test_on_a_phone_text_is_readable_and_hidden_columns_are_announced(phone, report, request):
    phone.get(request.getfixturevalue(report).as_uri())
    phone.execute_async_script(
        "document.querySelectorAll('details').forEach((each) => { each.open = true; });"
        "requestAnimationFrame(() => requestAnimationFrame(arguments[0]));"
    )
    assert phone.execute_script("return document.documentElement.scrollWidth") == 390
    images = phone.execute_script("return [...document.images].map((e) => [e.currentSrc, e.width])")
    for source, width in images:
        svg = base64.b64decode(source.partition(",")[2]).decode()
        points = float(re.search(r'width="([\d.]+)pt"', svg)[1])
        sizes = re.findall(r"<text[^>]*?([\d.]+)px", svg)
        assert min(map(float, sizes)) * width / points >= 9
    name = "const e = document.querySelector('.node text'), m = e.getScreenCTM();"
    size = "return parseFloat(getComputedStyle(e).fontSize) * Math.hypot(m.a, m.b)"
    assert phone.execute_script(name + size) >= 11

    boxes = phone.execute_script(
        "return [...document.querySelectorAll('.scroll')].map((box) => "
        "[box.scrollWidth > box.clientWidth + 1, box.previousElementSibling.checkVisibility()])"
    )
    assert any(wide for wide, _ in boxes) and all(wide == hinted for wide, hinted in boxes)


def test_a_second_tap_brings_all_links_back(phone, fit_report):
    def tap(circle):
        x, y = phone.execute_script(
            "arguments[0].scrollIntoView({block: 'center'});"
            "const box = arguments[0].getBoundingClientRect();"
            "return [box.x + box.width / 2, box.y + box.height / 2];",
            circle,
        )
        for kind, points in (("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])):
            phone.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    phone.get(fit_report.as_uri())
    find(phone, "day").send_keys(webdriver.Keys.HOME)
    every, wait = texts(phone, ".edge title"), WebDriverWait(phone, 20)
    circle = phone.find_elements("css selector", ".node circle")[3]
    tap(circle)
    wait.until(lambda _: texts(phone, ".chosen"))
    assert len(texts(phone, ".edge")) < len(every)
    tap(circle)
    wait.until_not(lambda _: texts(phone, ".chosen"))
    assert texts(phone, ".edge title") == every


def test_the_date_field_always_names_the_day_that_is_shown(browser, fit_report):
    def field():
        return Select(find(browser, "date")).first_selected_option.text

    browser.get(fit_report.as_uri())
    for name in ("earlier", "earlier", "later"):
        find(browser, name).click()
    assert shown_day(browser) == str(DAYS[-2].date()) == field()
    find(browser, "date").send_keys("2022-01-07")
    assert shown_day(browser) == "2022-01-07" == field()
    assert find(browser, "day").get_attribute("aria-valuetext") == "2022-01-07"
    find(browser, "date").send_keys("2022-01-08")  # A Saturday.
    assert shown_day(browser) == field()


def test_each_listed_change_is_marked_on_its_day(browser, fit_report, reported_trace):
    browser.get(fit_report.as_uri())
    changes = dbn.edge_changes(reported_trace)
    assert len(changes) and not texts(browser, ".halo")
    for k, change in enumerate(changes.itertuples()):
        Select(find(browser, "change")).select_by_value(str(k))
        assert shown_day(browser) == str(change.day.date())
        (marked,) = texts(browser, "g:has(> .halo) > title")
        assert set(marked.rpartition(":")[0].split(" – ")) == {change.asset, change.other_asset}
        assert texts(browser, "#marked li")[0].endswith(f"around {change.day.date()}")


def in_sight(browser, selector):
    """Whether the first and the last of these elements are on the screen and uncovered."""
    return browser.execute_script(
        "const all = document.querySelectorAll(arguments[0]);"
        "return [all[0], all[all.length - 1]].every((e) => {"
        "  const { x, y, width, height } = e.getBoundingClientRect();"
        "  return e.contains(document.elementFromPoint(x + width / 2, y + height / 2));"
        "});",
        selector,
    )


@pytest.mark.parametrize("screen", ["browser", "phone"])
def test_after_a_click_the_fall_is_in_sight_and_only_linked_assets_are_lit(
    screen, crowded_report, request
):
    browser = request.getfixturevalue(screen)
    browser.get(crowded_report.as_uri())
    browser.find_elements("css selector", ".node")[2].send_keys(webdriver.Keys.ENTER)
    assert in_sight(browser, "#asset h3, #fall td") and len(texts(browser, "#fall tr")) == 6
    assert texts(browser, ".node:not(.apart) text") == ["S1", "S2", "S3"]
    assert "not history" in find(browser, "asset").text and "94" in find(browser, "asset").text
    assert browser.get_log("browser") == []


def test_a_fall_has_one_size_in_the_panel_and_in_the_portfolios_table(browser, portfolio_report):
    browser.get(portfolio_report.as_uri())
    choose(browser, 0)
    (size,) = re.findall(r"S1 fell by [\d.]+%", find(browser, "asset").text)
    assert size in texts(browser, "#your-portfolio td")


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ("portfolio_report", "failed its convergence checks"),
        ("backtest_report", "3 of its 3 fits did not pass"),
    ],
)
def test_a_failed_fit_says_so_on_a_phones_first_screen(phone, report, words, request):
    phone.get(request.getfixturevalue(report).as_uri())
    assert in_sight(phone, "body > .not-converged") and words in texts(phone, ".verdict")[0]


def test_after_back_the_sliders_and_the_picture_agree(browser, fit_report):
    browser.get(fit_report.as_uri())
    find(browser, "day").send_keys(webdriver.Keys.HOME)
    find(browser, "threshold").send_keys(webdriver.Keys.END)
    browser.get("about:blank")
    browser.back()
    day, least = (find(browser, name).get_property("value") for name in ("day", "threshold"))
    assert shown_day(browser) == str(DAYS[int(day)].date())
    assert texts(browser, "#status")[0].endswith(f" {least}% or more")


def test_a_click_on_the_slider_stops_the_play(browser, portfolio_report):
    browser.get(portfolio_report.as_uri())
    find(browser, "play").click()
    find(browser, "day").click()
    day = shown_day(browser)
    browser.execute_async_script("setTimeout(arguments[0], 300)")
    assert find(browser, "play").text == "Play" and shown_day(browser) == day


def test_a_sparse_fit_has_factors_and_no_arrows_and_shows_a_late_listing(browser, portfolio_report):
    # A pointer that an earlier test left on an asset would hide the others' links.
    browser.get("about:blank")
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": 0, "y": 0})
    browser.get(portfolio_report.as_uri())
    assert texts(browser, ".edge") and "market" in texts(browser, ".factor text")
    assert not texts(browser, ".arrow, .idle")
    find(browser, "day").send_keys(webdriver.Keys.HOME)
    choose(browser, 7)
    assert texts(browser, ".idle text") == ["S8"] and "not trading" in find(browser, "asset").text
    assert browser.get_log("browser") == []
