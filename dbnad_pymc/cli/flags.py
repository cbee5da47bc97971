"""The flags that commands share. Each is named as the argument that it sets.

A command that takes one of these groups gets a flag for each field, and receives a dict of only
those that were set, so every default is the library's own.
"""

from functools import partial
from typing import Annotated, Any, TypeAlias, TypedDict

import typer
from typer.models import OptionInfo

#: The values of flags or of a TOML table by name, each with the type that its group declares.
Values: TypeAlias = dict[str, Any]
HOLDINGS = "FILE|ASSET=WEIGHT"


def _flag(panel: str, text: str, *names: str, metavar: str | None = None) -> OptionInfo:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


_data = partial(_flag, "Data")
_file = partial(_flag, "If a file is ambiguous")
_twin = partial(_flag, "The same for files of covariates")
_model = partial(_flag, "Model")
_paper = partial(_flag, "The paper's model, which each of these selects")
_fit = partial(_flag, "Sampling")
_forecast = partial(_flag, "Forecast")
_test = partial(_flag, "Backtest")
_size = partial(_flag, "Simulation")


class Data(TypedDict, total=False):
    kind: Annotated[
        str,
        _data(
            "prices (default), returns (percent log returns), simple_returns (0.01 for 1%), "
            "percent_returns (1 for 1%) or measurements (any series, as they stand)."
        ),
    ]
    start: Annotated[str, _data("The first date of the returns, as 2021-03-05.", metavar="DATE")]
    end: Annotated[str, _data("The last date of the returns.", metavar="DATE")]
    assets: Annotated[list[str], _data("Read only these.", metavar="A,B,...")]
    missing: Annotated[
        str, _data("Days that an asset misses: keep (default), drop, fill or error.")
    ]
    covariate_columns: Annotated[list[str], _data("Use only these covariates.", metavar="A,B,...")]
    fill_covariates: Annotated[
        bool, _data("Carry covariates over gaps of up to five days.", "--fill-covariates")
    ]
    activeness_column: Annotated[str, _data("The field of --activeness-data, such as Volume.")]
    dayfirst: Annotated[bool, _file("How to read 01/02/2024.", "--dayfirst/--monthfirst")]
    decimal: Annotated[str, _file("The decimal mark: '.' or ','.")]
    encoding: Annotated[str, _file("The text encoding, such as cp1251.")]
    sheet: Annotated[str, _file("The workbook's sheet.")]
    table: Annotated[str, _file("One of a file's tables: its position from 0, or its title.")]
    century: Annotated[int, _file("The century of the first two-digit year, such as 1900.")]
    date_origin: Annotated[
        str, _file("Whose day numbers: excel, stata, r, matlab, python and others")
    ]
    date_column: Annotated[str, _file("The heading of the dates.")]
    value_column: Annotated[str, _file("The column to read: a heading, or a position from 1.")]
    duplicates: Annotated[str, _file("Conflicting rows of a date: error (default), first or last.")]
    covariate_dayfirst: Annotated[bool, _twin("", "--covariate-dayfirst/--covariate-monthfirst")]
    covariate_decimal: Annotated[str, _twin("")]
    covariate_encoding: Annotated[str, _twin("")]
    covariate_sheet: Annotated[str, _twin("")]
    covariate_table: Annotated[str, _twin("")]
    covariate_century: Annotated[int, _twin("")]
    covariate_date_origin: Annotated[str, _twin("")]
    covariate_date_column: Annotated[str, _twin("")]
    covariate_value_column: Annotated[str, _twin("")]
    covariate_duplicates: Annotated[str, _twin("")]


class Variant(TypedDict, total=False):
    innovations: Annotated[str, _model("The shocks: student_t or normal.")]
    volatility: Annotated[str, _model("The variances: score, garch, gjr, egarch or constant.")]
    mean: Annotated[str, _model("The mean return: zero (default) or constant.")]
    factors: Annotated[
        str,
        _model(
            "Latent factors: a number, auto, market or none. Or a file of observed ones.",
            metavar="N|NAME|FILE",
        ),
    ]
    latent_factors: Annotated[str, _model("Latent ones beside a file's.", metavar="N|auto")]
    lags: Annotated[str, _model("Whether yesterday enters today's mean.", metavar="auto|0|1")]
    network: Annotated[str, _model("Whether edges change: dynamic (default) or static.")]
    activeness: Annotated[str, _model("What drives activeness: realised or variance.")]
    dependence: Annotated[str, _model("The form of the network: sparse or vine.")]
    selection: Annotated[str, _model("Which edges change: soft or ranked.")]
    order: Annotated[
        list[str], _model("Directed links, in this order of assets.", metavar="A,B,...")
    ]
    forbidden_edges: Annotated[list[str], _model("Never present. Repeatable.", metavar="FROM,TO")]
    required_edges: Annotated[list[str], _model("Always present. Repeatable.", metavar="FROM,TO")]
    link_priors: Annotated[list[str], _model("A pair's probability. Repeatable.", metavar="A,B,P")]
    max_parents: Annotated[int, _model("The most parents of an asset.")]
    recursion: Annotated[
        str, _paper("The rates of change: persistent (default), printed or log1p.")
    ]
    correlation: Annotated[str, _paper("The partial correlations: dcc (default) or static.")]
    correlation_lags: Annotated[int, _paper("The days behind the DCC's sample correlation.")]
    reference_asset: Annotated[str, _paper("Its activeness is fixed at 0.5. Default: the last.")]


class Model(Variant, total=False):
    recommended: Annotated[bool, _model("The recommended model (default).", "--recommended")]
    paper: Annotated[bool, _paper("The paper's model in place of the recommended one.", "--paper")]
    paper_priors: Annotated[bool, _paper("Start from the paper's flat priors.", "--paper-priors")]
    check_data: Annotated[bool, _model("Refuse returns that look like prices or decimals (on).")]


class Seed(TypedDict, total=False):
    random_seed: Annotated[int, typer.Option("--random-seed", "--seed", help="For equal reruns.")]


class Sampling(Seed, total=False):
    draws: Annotated[int, _fit("The draws a chain. Default: until converged, or 1,000 (paper).")]
    until: Annotated[str, _fit("Draw on until the fit is converged or strict.", metavar="NAME")]
    tune: Annotated[int, _fit("The sweeps of tuning before them.")]
    chains: Annotated[int, _fit("The number of chains.")]
    sampler: Annotated[str, _fit("default or paper.")]
    thin: Annotated[int, _fit("Keep one sweep in this many.")]
    time_budget: Annotated[float, _fit("Stop a fit's sampling after this.", metavar="SECONDS")]
    cores: Annotated[int, _fit("The processes to use. Default: one for each core.")]
    progressbar: Annotated[bool, _fit("Show progress (on).")]


class _Prediction(TypedDict, total=False):
    n_paths: Annotated[int, _forecast("The futures to simulate.")]
    initial_correlation: Annotated[str, _forecast("The paper's method: long_run or posterior.")]
    long_only: Annotated[bool, _forecast("Forbid short positions.", "--long-only")]
    calibrate: Annotated[bool, _forecast("Correct the value at risk by its past errors.")]


class Forecast(Seed, _Prediction, total=False):
    horizon: Annotated[int, _forecast("The days ahead. Default: 20.")]
    check_data: Annotated[bool, _forecast("Check --new-returns against the fit's own (on).")]
    method: Annotated[str, _forecast("posterior (default) or paper.")]
    interval: Annotated[float, _forecast("The mass of the intervals. Default: 0.9.")]
    levels: Annotated[list[str], _forecast("Of the value at risk.", metavar="0.01,0.025")]
    scenario: Annotated[
        list[str], _forecast("Hold a covariate at a value. Repeatable.", metavar="NAME=VALUE")
    ]
    weights: Annotated[
        list[str], _forecast("Holdings, in place of minimum variance.", metavar=HOLDINGS)
    ]


class Backtest(_Prediction, total=False):
    window: Annotated[int, _test("The days in each fit. Default: 250.")]
    refit_every: Annotated[int, _test("The days between fits. Default: 20.")]
    expanding: Annotated[bool, _test("Start every window on the first day.", "--expanding")]
    methods: Annotated[list[str], _test("filter (default), paper or both.", metavar="A,B")]
    baselines: Annotated[
        list[str],
        _test(
            "Of dcc, dcc_paper, cm_iewma, regime_adjusted, ledoit_wolf, nonlinear_shrinkage, "
            "sample, ewma, equal.",
            metavar="A,B,...",
        ),
    ]
    cold_every: Annotated[int, _test("One fit in this many starts cold, and the rest warm.")]
    lookback: Annotated[int, _test("The days that strategy 2 averages. Default: 20.")]
    cost: Annotated[float, _test("Of trading, in basis points. Default: 0.")]
    periods_per_year: Annotated[float, _test("The rows in a year. Default: read off the dates.")]
    scheduler: Annotated[str, _test("Run the windows on a Dask cluster.", metavar="ADDRESS")]
    n_draws: Annotated[int, _forecast("The posterior draws that the filter follows.")]
    n_particles: Annotated[int, _forecast("The filter's particles for each draw.")]


class Simulation(Seed, total=False):
    n_assets: Annotated[int, _size("Default: 20.")]
    n_days: Annotated[int, _size("Default: 250.")]
    n_edges: Annotated[int, _size("In the first network. Default: two for each asset.")]


# The table of a --config file from which each group reads.
TABLES: dict[type, str] = {
    Data: "data",
    Variant: "model",
    Model: "model",
    Sampling: "fit",
    Forecast: "forecast",
    Backtest: "backtest",
    Simulation: "simulate",
}
# Tables of a --config file that have no flags, and the group that takes each along.
FREE_TABLES: dict[str, type] = {"priors": Model, "parameters": Simulation}
