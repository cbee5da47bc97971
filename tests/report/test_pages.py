import re
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.checking.evidence import ChangeEvidence
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.report.dependence import dependence_blocks
from dbnad_pymc.report.evidence import evidence_sentences
from dbnad_pymc.report.markup import JOINED
from dbnad_pymc.report.measures import (
    adding_up,
    own_digits,
    probabilities,
    to_known_digits,
    two_digits,
)
from dbnad_pymc.report.network import most_systemic
from dbnad_pymc.report.slider import _percents
from tests.analysis.synthetic import GROUPS, HOSTILE, simulated_trace
from tests.report.portfolio import WEIGHTS


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(re.sub("</?time>", "", path.read_text(encoding="utf-8")))

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def tables(path, heading):
    """The page's tables that have a column of this heading, with the first column as the index."""
    found = []
    for markup in re.findall("<table>.*?</table>", path.read_text(encoding="utf-8")):
        rows = ElementTree.fromstring(markup.replace(JOINED, " ")).iter("tr")
        head, *body = [["".join(c.itertext()).replace("−", "-") for c in row] for row in rows]
        if heading in head:
            found.append(pd.DataFrame(body, columns=head).set_index(head[0]))
    return found


@pytest.mark.parametrize("report", ["fit_report", "backtest_report"])
def test_a_page_stands_alone_opens_with_the_verdict_and_keeps_names_as_text(report, request):
    page = Page(request.getfixturevalue(report))
    names = [name for name, _ in page.elements]
    links = [
        value
        for _, at in page.elements
        for key, value in at.items()
        if key in ("src", "srcset", "href")
    ]
    assert "img" in names and all(link.startswith(("data:", "#")) for link in links)
    assert page.elements[names.index("h1") + 2][1]["class"].startswith("verdict")
    assert not {"b", "i"} & set(names) and names.count("script") == 2
    assert any(HOSTILE in text for text in page.texts)


def test_a_fit_shows_its_verdict_parameters_and_priors(fit_report, reported_trace):
    texts = Page(fit_report).texts
    assert dbn.diagnose(reported_trace).headline in texts
    written = texts[texts.index("dcc_b", texts.index("ess bulk", texts.index("sd"))) + 1]
    mean = float(reported_trace["posterior"]["dcc_b"].mean())
    assert written == f"{mean:.{len(written) - 2}f}" and len(written) >= 4
    assert "Beta(alpha=2, beta=30)" in texts


def test_the_findings_follow_the_verdict(fit_report, reported_trace):
    page = Page(fit_report)
    sections = [at["id"] for name, at in page.elements if name == "section"]
    assert sections[0] == "findings" and sections[-3] == "convergence"
    assert set(find(reported_trace, GROUPS).sentences) <= set(page.texts)
    opening = page.texts[: page.texts.index("Findings")]
    assert any("Do not rely" in text and "provisional" in text for text in opening)


def test_a_static_network_with_a_factor_has_a_report(tmp_path):
    trace, _ = simulated_trace(3, 30, draws=4, factors="market", network="static")
    text = " ".join(Page(dbn.write_report(trace, tmp_path / "static.html")).texts)
    assert "The market factor explains" in text and "Each asset's loadings" in text
    assert "cannot show a change" in text and "Listed change" not in text


def test_a_backtest_names_its_failed_window(backtest_report):
    text = " ".join(Page(backtest_report).texts)
    assert "1 gave no fit" in text and f"{HOSTILE} is constant" in text


def test_a_backtests_differences_are_those_of_its_scores(backtest_report):
    heading = "volatility, % a year"
    scores, differences = (
        each[heading].astype(float) for each in tables(backtest_report, heading)[:2]
    )
    expected = scores.iloc[0] - scores.iloc[1:]
    assert differences.to_dict() == pytest.approx(expected.to_dict(), abs=0.11)


def test_a_wrong_source_or_path_is_refused_and_an_old_report_stays(reported_trace, tmp_path):
    old = tmp_path / "report.html"
    old.write_text("old")
    with pytest.raises(dbn.InputError, match="a trace or a backtest"):
        dbn.write_report("fit.nc", old)
    with pytest.raises(dbn.InputError, match="does not exist"):
        dbn.write_report(reported_trace, tmp_path / "missing" / "report.html")
    assert old.read_text() == "old"


def test_a_portfolios_risk_comes_first_and_the_sampler_last(portfolio_report, sparse_trace):
    page, risk = Page(portfolio_report), dbn.risk_contributions(sparse_trace, WEIGHTS)
    sections = [at["id"] for name, at in page.elements if name == "section"]
    assert sections[:2] == ["your-portfolio", "findings"]
    limit = page.texts[page.texts.index(" (its value at risk). If it does, the loss averages ") - 1]
    assert limit == f"{risk['value_at_risk'].sum():.2f}%"
    text = " ".join(text for text in page.texts[3:] if not text.startswith('{"assets"'))
    assert f"adds most is {risk['expected_shortfall'].idxmax()}," in text
    assert "S4 rose by" in text and "S1 fell by" in text
    first = text[: text.index("for whoever ran the model")]
    assert not re.search(r"R-hat|ESS|\bchains?\b|\btrace\b|parent|child|arrow|posterior", first)
    assert "The order of the assets sets the directions" in first


@pytest.mark.parametrize(
    ("evidence", "any_listed", "words"),
    [
        ((0.3, 0.22, 0.66, None), False, "So the data are too few to tell"),
        ((0.8, 0.2, 1 / 16, None), False, "favour no change, by about 16 to 1"),
        ((0.3, 1.0, 412.0, "lower"), True, "favour some change over none, by at least 410 to 1"),
        ((0.999, 1.0, 0.2, "lower"), True, "takes some change almost for granted"),
    ],
)
def test_the_sentence_on_changes_weighs_the_evidence(
    evidence, any_listed, words, sparse_trace, monkeypatch
):
    found = ChangeEvidence(*evidence, 0.1, 1.0, 2.0, "a change")
    monkeypatch.setattr("dbnad_pymc.report.evidence.change_evidence", lambda *_, **__: found)
    assert words in evidence_sentences(sparse_trace, any_listed)[0]


def test_the_page_gives_the_fits_own_evidence(portfolio_report, sparse_trace):
    (sentence,) = evidence_sentences(sparse_trace, not dbn.edge_changes(sparse_trace).empty)
    assert sentence in Page(portfolio_report).texts


@pytest.mark.parametrize("report", ["portfolio_report", "crowded_report"])
def test_the_parts_of_the_risk_add_up_to_the_headline_as_shown(report, request):
    path = request.getfixturevalue(report)
    headline = [float(x) for x in re.findall(r"<strong>([\d.]+)%", path.read_text("utf-8"))]
    sources, holdings, *folded = (each.astype(float) for each in tables(path, "value at risk, %"))
    for parts in (sources, holdings):
        assert parts.loc["total"].tolist()[-3:] == [*headline, 100]
        assert parts.drop("total").sum().tolist() == pytest.approx(parts.loc["total"].tolist())
    assert len(folded) == (report == "crowded_report")
    for rest in folded:
        assert rest.sum().tolist() == pytest.approx(holdings.loc["the other 90"].tolist())


def test_the_scenarios_and_the_systemic_risk_are_those_of_the_functions(
    portfolio_report, sparse_trace
):
    (losses,) = tables(portfolio_report, "expected loss, %")
    assert len(losses) == 3
    for words, shown in losses.iterrows():
        asset, verb, _, size = words.rstrip("%").split()
        shock = 100 * np.log1p(float(size) / (-100 if verb == "fell" else 100))
        loss = dbn.stress(sparse_trace, {asset: shock}, weights=WEIGHTS).attrs["portfolio_loss"]
        decimals = len(shown.iloc[0].partition(".")[2])
        assert list(map(float, shown)) == [round(each, decimals) for each in loss.values()]
    (shown,) = tables(portfolio_report, "added risk, % points")
    added = dbn.systemic_risk(sparse_trace)["delta_covar"][0, 0].to_series()
    assert shown["added risk, % points"].to_dict() == two_digits(added).to_dict()


def test_the_tables_of_links_and_of_assets_agree_with_the_graph(portfolio_report, sparse_trace):
    graph = dbn.to_networkx(sparse_trace, directed=False)
    (links,), (assets,) = (tables(portfolio_report, h) for h in ("strength", "total strength"))
    assert links["strength"].to_dict() == {
        f"{one} – {other}": f"{strength:+.2f}"
        for one, other, strength in graph.edges.data("strength")
    }
    degrees = {asset: degree for asset, degree in graph.degree if degree}
    assert assets["probable links"].astype(int).to_dict() == degrees


def test_a_shift_of_the_correlations_has_a_table_that_adds_up(sparse_trace, tmp_path, monkeypatch):
    shift = dbn.compare_periods(sparse_trace, (0, 29), (30, None), ["S1", "S2", "S3"])
    shift.attrs["name"] = "all assets"
    monkeypatch.setattr("dbnad_pymc.report.dependence.figure", lambda *_, **__: "")
    findings = find(sparse_trace)._replace(shift=shift)
    blocks = dependence_blocks(sparse_trace, Spec.from_trace(sparse_trace), findings)
    (path := tmp_path / "part.html").write_text("".join(blocks), encoding="utf-8")
    shown = tables(path, "change")[0][["before", "after", "change"]].astype(float)
    assert shown.iloc[0].tolist() == pytest.approx(shift.iloc[0, :3].tolist(), abs=0.01)
    assert shown.iloc[1:].sum().tolist() == pytest.approx(shown.iloc[0].tolist())


def test_the_slider_rounds_a_probability_as_the_tables_do_and_keeps_to_the_threshold():
    chances = np.arange(1001) / 1000
    percents = _percents(SimpleNamespace(connected=lambda: chances), [])
    assert probabilities(pd.Series(percents / 100)).equals(probabilities(pd.Series(chances)))
    assert (percents // 5 == np.arange(1001) // 50).all()


def test_rounded_parts_add_up_and_those_nearest_to_a_half_give_way():
    assert adding_up(pd.Series([33.4, 33.3, 33.3]), 100, 0).tolist() == [34, 33, 33]
    assert adding_up(pd.Series([2.26, 0.17, -0.02]), 2.41, 1).tolist() == [2.2, 0.2, 0.0]


def test_a_small_variance_keeps_its_digits_beside_a_large_one():
    assert own_digits(pd.Series([134.0, 0.4, 0.0012])).tolist() == ["134", "0.40", "0.0012"]


def test_the_volatilities_are_those_of_the_latent_series(portfolio_report, sparse_trace):
    (shown,) = tables(portfolio_report, "peak on")
    daily = dbn.latent_series(sparse_trace, "volatility")["volatility"][0].to_pandas()
    last = shown["last day, %"].astype(float).to_dict()
    assert last == pytest.approx(daily.iloc[-1].to_dict(), rel=0.05)
    assert shown.loc["S1", "peak on"] == str(daily["S1"].idxmax().date())
    starts = re.findall(r'<path d="M(\d+)', portfolio_report.read_text("utf-8"))
    assert [asset for asset, x in zip(shown.index, starts, strict=True) if int(x)] == ["S8"]


@pytest.mark.parametrize(
    ("margin", "words"),
    [(0.04, ("bad days of A come with", "is 1.2 per")), (0.1, ("of A, B come", "is 1.1 to 1.2"))],
)
def test_one_asset_is_named_the_greatest_risk_only_if_it_stands_apart(margin, words):
    means = pd.Series({"A": 1.2, "B": 1.1, "C": 0.5})
    ends = {"delta_covar_lower": means - margin, "delta_covar_upper": means + margin}
    sentence = most_systemic(pd.DataFrame({"delta_covar": means, **ends}))
    assert all(each in sentence for each in words)


def test_digits_below_the_monte_carlo_error_are_left_off():
    columns = ["mean", "sd", "lower", "upper", "r_hat", "ess_bulk"]
    rows = [[6.2345, 0.8, 4.71, 8.04, 1.004, 404], [0.000234, 0.0001, 3e-6, 0.0005, 1.02, 104]]
    assert to_known_digits(pd.DataFrame(rows, columns=columns)).values.tolist() == [
        ["6.2", "0.8", "4.7", "8.0", "1.00", "400"],
        ["0.00023", "0.00010", "0.000003", "0.00050", "1.02", "100"],
    ]


def test_weights_are_refused_for_a_backtest_and_for_unknown_assets(sparse_trace, tmp_path):
    result = dbn.load_backtest(Path(__file__).parents[1] / "portfolio" / "format_1")
    for source, message in ((result, "report of a fit"), (sparse_trace, "IBM")):
        with pytest.raises(dbn.InputError, match=message):
            dbn.write_report(source, tmp_path / "page.html", weights={"IBM": 1})
    assert not list(tmp_path.iterdir())
