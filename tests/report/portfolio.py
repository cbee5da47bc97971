"""A portfolio of the stored sparse fit's assets, with one short holding, and their sectors."""

WEIGHTS = {"S1": 0.6, "S2": 1.4, "S4": -1.0}
SECTORS = {f"S{k}": "Banks" if k < 5 else "Oil" for k in range(1, 9)}
