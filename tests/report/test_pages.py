from html.parser import HTMLParser

import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from tests.analysis.synthetic import GROUPS, HOSTILE, simulated_trace


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("report", ["fit_report", "backtest_report"])
def test_a_page_stands_alone_opens_with_the_verdict_and_keeps_names_as_text(report, request):
    page = Page(request.getfixturevalue(report))
    names = [name for name, _ in page.elements]
    links = [
        value for _, at in page.elements for key, value in at.items() if key in ("src", "href")
    ]
    assert "img" in names and all(link.startswith(("data:", "#")) for link in links)
    assert page.elements[names.index("h2") + 1][1]["class"].startswith("verdict")
    assert not {"b", "i"} & set(names) and names.count("script") == 2
    assert any(HOSTILE in text for text in page.texts)


def test_a_fit_shows_its_verdict_parameters_and_priors(fit_report, reported_trace):
    texts = Page(fit_report).texts
    assert dbn.diagnose(reported_trace).headline in texts
    assert texts[texts.index("Posterior means, with 95% intervals from lower to upper.") :].count(
        f"{dbn.summary(reported_trace).loc['dcc_b', 'mean']:.3f}"
    )
    assert "Beta(alpha=2, beta=30)" in texts


def test_the_findings_follow_the_verdict(fit_report, reported_trace):
    page = Page(fit_report)
    sections = [at["id"] for name, at in page.elements if name == "section"]
    assert sections[:2] == ["convergence", "findings"]
    assert set(find(reported_trace, GROUPS).sentences) <= set(page.texts)
    assert any("provisional" in text for text in page.texts)


def test_a_static_network_with_a_factor_has_a_report(tmp_path):
    trace, _ = simulated_trace(3, 30, draws=4, factors="market", network="static")
    text = " ".join(Page(dbn.write_report(trace, tmp_path / "static.html")).texts)
    assert "The market factor explains" in text and "loading on market" in text
    assert "cannot show a change" in text and "Activeness" not in text


def test_a_backtest_names_its_failed_window(backtest_report):
    text = " ".join(Page(backtest_report).texts)
    assert "1 gave no fit" in text and f"{HOSTILE} is constant" in text


def test_a_wrong_source_or_path_is_refused_and_an_old_report_stays(reported_trace, tmp_path):
    old = tmp_path / "report.html"
    old.write_text("old")
    with pytest.raises(dbn.InputError, match="a trace or a backtest"):
        dbn.write_report("fit.nc", old)
    with pytest.raises(dbn.InputError, match="does not exist"):
        dbn.write_report(reported_trace, tmp_path / "missing" / "report.html")
    assert old.read_text() == "old"
