"""Pictures of fits, forecasts and backtests.

Every function returns the axes that it drew on: one, or an array if it has several panels. Its
``ax`` takes as many axes as there are panels, or an empty Figure to size and fill.
"""
