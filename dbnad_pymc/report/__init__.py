"""One self-contained HTML page for a fit or a backtest."""

from dbnad_pymc.report.write import write_report

__all__ = ["write_report"]
