"""The calls that `interfaces.py` times. They use only what any commit of the package may have."""

import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cached_property
from io import StringIO
from itertools import count

import numpy as np

import dbnad_pymc as dbn
from dbnad_pymc import compat

SHORT = {"chains": 2, "draws": 4, "tune": 2}
QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}
MODEL = {"recommended": True}
FLAGS = "--recommended --chains 2 --draws 4 --tune 2 --cores 1 --random-seed 1 --no-progressbar"
NEW_DAYS = 5


class Case:
    """Some prices and a folder, with whatever the calls need of them, made on first use.

    The fit leaves out the last ``new_days``. With ``copies``, it repeats its draws so many times.
    """

    def __init__(self, prices, folder, fit=SHORT, copies=1, new_days=NEW_DAYS):
        self.prices, self.folder, self.fit, self.copies = prices, folder, fit, copies
        self.days, self.first, self._numbers = (
            len(prices) - 1 - new_days,
            prices.columns[0],
            count(),
        )

    def fresh(self, suffix=""):
        return self.folder / f"out{next(self._numbers)}{suffix}"

    def written(self, name, table):
        table.to_csv(self.folder / name)
        return self.folder / name

    @cached_property
    def file(self):
        return self.written("prices.csv", self.prices)

    @cached_property
    def holdings(self):
        weights = self.prices.iloc[0] * 0 + 1 / self.prices.shape[1]
        return self.written("weights.csv", weights.rename("weight").rename_axis("asset"))

    @cached_property
    def returns(self):
        return dbn.read_returns(self.file)

    @cached_property
    def weights(self):
        return dict.fromkeys(self.returns, 1 / self.returns.shape[1])

    @cached_property
    def halves(self):
        """Two periods, each as its first and its last day."""
        days = self.returns.index[: self.days].strftime("%Y-%m-%d")
        return (days[0], days[len(days) // 2]), (days[len(days) // 2 + 1], days[-1])

    @cached_property
    def model(self):
        return dbn.DBNAD.recommended(self.returns[: self.days])

    @cached_property
    def trace(self):
        trace = self.model.fit(**self.fit, **QUIET)
        length, groups = compat.group(trace, "posterior").sizes["draw"], {}
        for name in compat.group_names(trace):
            group, draws = compat.group(trace, name), np.arange(length * self.copies)
            if "draw" in group.dims:
                group = group.isel(draw=draws % length).assign_coords(draw=draws)
            groups[name] = group
        return compat.make_trace(groups)

    @cached_property
    def stored(self):
        dbn.diagnose(self.trace)  # as `dbnad fit` does before it saves
        return dbn.save(self.trace, self.folder / "fit.nc")

    @cached_property
    def directed(self):
        model = dbn.DBNAD.recommended(self.returns[: self.days], order=list(self.returns))
        return model.fit(1, 1, 1, **QUIET)

    @cached_property
    def forecast(self):
        return dbn.forecast(self.trace, 5, n_paths=200, random_seed=1)

    @cached_property
    def filtered(self):
        return dbn.filter_forecasts(self.trace, self.returns, random_seed=1)

    @cached_property
    def backtest(self):
        return self.run_backtest(baselines=["ewma"], folder=self.folder / "backtest")

    def run_backtest(self, **more):
        size = {"window": self.days, "refit_every": len(self.returns) - self.days}
        options = {"model_options": MODEL, "fit_options": self.fit}
        return dbn.backtest(self.returns, **options, **size, **QUIET, **more)

    def command(self, line):
        """Run a command in this process, whose imports are done."""
        from dbnad_pymc.cli import app

        with chdir(self.folder), redirect_stdout(StringIO()), redirect_stderr(StringIO()) as said:
            code = app(shlex.split(line), standalone_mode=False)
        if code not in (None, 0, 3):  # The last stands for a fit that has not converged.
            raise RuntimeError(said.getvalue())

    def process(self, line):
        """Run a command as a user does."""
        start = [sys.executable, "-c", "from dbnad_pymc.cli import main; main()"]
        subprocess.run(
            [*start, *shlex.split(line)], cwd=self.folder, capture_output=True, check=True
        )


def _of(name, *needs, **keywords):
    """A row for the public function that takes these attributes of a case."""
    return {name: (needs, lambda case, *given: getattr(dbn, name)(*given, **keywords))}


def _command(line, *needs, how=Case.command):
    def run(case, *_):
        first, periods = case.first, " ".join("..".join(half) for half in case.halves)
        how(case, line.format(out=case.fresh(), first=first, periods=periods, days=case.days))

    return {f"dbnad {line.split()[0]}": (("returns", *needs), run)}


_OF_A_TRACE = (
    "diagnose", "summary", "parameters", "monte_carlo_errors", "edge_probabilities",
    "edge_strengths", "edge_changes", "map_path", "factor_loadings", "latent_series",
    "lagged_edge_probabilities", "lagged_effects", "systemic_risk", "to_networkx",
    "change_evidence", "check_fit", "residuals", "posterior_predictive", "key_results",
    "prior_sensitivity", "plot_activeness", "plot_chain_agreement", "plot_changes",
    "plot_connectedness", "plot_correlation", "plot_edge_changes", "plot_edge_probabilities",
    "plot_fit_checks", "plot_lags", "plot_loadings", "plot_network", "plot_network_matrix",
    "plot_prior_posterior", "plot_volatility", "animate_network",
)  # fmt: skip

#: By name: the attributes of a case that are made before the clock starts, and the call.
# fmt: off
CALLS = {
    **_of("read_returns", "file"),
    **_of("read_covariates", "file"),
    **_of("read_weights", "holdings"),
    "simulate": (("returns",), lambda c, x: dbn.simulate(x.shape[1], len(x), factors=1)),
    "DBNAD.recommended": (("returns",), lambda c, _: c.model),
    "DBNAD.fit": (("model",), lambda c, _: c.trace),
    "DBNAD.extend": (("trace",), lambda c, t: c.model.extend(t, 1, cores=1, progressbar=False)),
    "DBNAD.from_trace": (("trace",), lambda c, t: dbn.DBNAD.from_trace(t)),
    **_of("prior_predictive", "model", draws=10, random_seed=1),
    **{k: x for name in _OF_A_TRACE for k, x in _of(name, "trace").items()},
    "save": (("trace",), lambda c, t: dbn.save(t, c.fresh(".nc"))),
    **_of("load", "stored"),
    "compare_periods": (("trace",), lambda c, t: dbn.compare_periods(t, *c.halves)),
    "stress": (("trace",), lambda c, t: dbn.stress(t, {c.first: -5})),
    **_of("risk_contributions", "trace", "weights"),
    "write_graphml": (("trace",), lambda c, t: dbn.write_graphml(t, c.fresh(".graphml"))),
    **_of("to_pgmpy", "directed"),
    "write_report": (("trace",), lambda c, t: dbn.write_report(t, c.fresh(".html"))),
    "forecast": (("trace",), lambda c, _: c.forecast),
    "filter_forecasts": (("trace",), lambda c, _: c.filtered),
    "compare": (("filtered",), lambda c, x: dbn.compare({"one": x, "other": x})),
    "minimum_variance": (("filtered",), lambda c, x: dbn.minimum_variance(x["covariance"])),
    **_of("plot_forecast", "forecast"),
    "plot_auroc": ((), lambda c: dbn.plot_auroc(np.linspace(0.5, 1, c.days))),
    "plot_correlation_recovery": (
        ("returns",), lambda c, x: dbn.plot_correlation_recovery(np.array([x.corr()]), x.corr())
    ),
    "update": (("trace",), lambda c, t: dbn.update(t, c.returns[: c.days + 1], **QUIET)),
    "backtest": (("returns",), lambda c, _: c.backtest),
    "load_backtest": (("backtest",), lambda c, _: dbn.load_backtest(c.folder / "backtest")),
    **_of("plot_wealth", "backtest"),
    **_of("plot_calibration", "backtest"),
    **_of("plot_window_parameters", "backtest"),
    "DBNADCovariance": (("returns",), lambda c, x: _estimator().fit(np.expm1(x / 100))),
    "DBNADPrior": (
        ("returns",), lambda c, x: dbn.DBNADPrior(_estimator()).fit(np.expm1(x / 100))
    ),
    **_command(f"fit prices.csv --out {{out}}.nc {FLAGS}"),
    **_command("check fit.nc", "stored"),
    **_command("update fit.nc prices.csv --out {out}.nc", "stored"),
    **_command("network fit.nc --out {out}", "stored"),
    **_command("periods fit.nc {periods}", "stored"),
    **_command("stress fit.nc {first}=-5", "stored"),
    **_command("risk fit.nc --weights weights.csv", "stored", "holdings"),
    **_command("forecast fit.nc --horizon 5 --n-paths 200 --out {out}", "stored"),
    **_command("report fit.nc --out {out}.html", "stored"),
    **_command(f"backtest prices.csv --window {{days}} --baselines ewma --out {{out}} {FLAGS}"),
    "dbnad simulate": (
        ("returns",),
        lambda c, x: c.command(f"simulate --n-assets {x.shape[1]} --factors 1 --out {c.fresh()}"),
    ),
}
PROCESSES = {
    **_command("risk fit.nc --weights weights.csv", "stored", "holdings", how=Case.process),
    **_command("network fit.nc --out {out}", "stored", how=Case.process),
    **_command("report fit.nc --out {out}.html", "stored", how=Case.process),
}
# fmt: on


def _estimator():
    return dbn.DBNADCovariance(MODEL, SHORT | {"cores": 1})


def exists(name):
    """Whether this commit of the package has the function or the command."""
    if not name.startswith("dbnad "):
        return name.partition(".")[0] in dbn.__all__
    from dbnad_pymc.cli import app

    return name.split()[1] in [each.callback.__name__ for each in app.registered_commands]
