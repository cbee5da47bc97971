"""Functions of a trace: its networks, latent series, parameter table and convergence."""

from dbnad_pymc.analysis.diagnostics import diagnose
from dbnad_pymc.analysis.export import to_networkx, write_graphml
from dbnad_pymc.analysis.networks import edge_probabilities, map_path
from dbnad_pymc.analysis.parameters import summary
from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.analysis.verdict import Diagnosis

__all__ = [
    "Diagnosis",
    "diagnose",
    "edge_probabilities",
    "latent_series",
    "map_path",
    "summary",
    "to_networkx",
    "write_graphml",
]
