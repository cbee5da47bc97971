"""Functions of a trace: its networks, latent series, parameter table and convergence."""

from dbnad_pymc.analysis.changes import edge_changes
from dbnad_pymc.analysis.diagnostics import diagnose
from dbnad_pymc.analysis.export import to_networkx, write_graphml
from dbnad_pymc.analysis.factors import factor_loadings
from dbnad_pymc.analysis.lags import lagged_edge_probabilities, lagged_effects
from dbnad_pymc.analysis.linear_gaussian import to_pgmpy
from dbnad_pymc.analysis.monte_carlo import monte_carlo_errors
from dbnad_pymc.analysis.networks import edge_probabilities, map_path
from dbnad_pymc.analysis.parameters import summary
from dbnad_pymc.analysis.periods import compare_periods
from dbnad_pymc.analysis.scenarios import stress
from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.analysis.strengths import edge_strengths
from dbnad_pymc.analysis.systemic import systemic_risk
from dbnad_pymc.analysis.verdict import Diagnosis

__all__ = [
    "Diagnosis",
    "compare_periods",
    "diagnose",
    "edge_changes",
    "edge_probabilities",
    "edge_strengths",
    "factor_loadings",
    "lagged_edge_probabilities",
    "lagged_effects",
    "latent_series",
    "map_path",
    "monte_carlo_errors",
    "stress",
    "summary",
    "systemic_risk",
    "to_networkx",
    "to_pgmpy",
    "write_graphml",
]
