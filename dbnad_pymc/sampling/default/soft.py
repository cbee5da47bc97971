"""Moves of the history of networks under soft selection."""

from typing import Any

import numpy as np

from dbnad_pymc.kernels import timelines
from dbnad_pymc.kernels.histories import Chain, History, Setting
from dbnad_pymc.sampling.default.history import HistoryStep


class Timelines(HistoryStep):
    """The moves of ``kernels.timelines``.

    They fix which edges change on each day. The order of a day's picks is then drawn with their
    selection weights, and its probability enters the correction.
    """

    moves = timelines.MOVES

    def run(self, chain: Chain, setting: Setting, moves: np.ndarray) -> np.ndarray:
        latent, slots = self.target.latent, setting.slots
        picking = timelines.Picking(
            latent.scores,
            float(latent.parameters["selection_sharpness"]),
            np.zeros((2, latent.spec.n_days)),
            np.zeros_like(chain.flips),
            np.zeros((2, slots), dtype=np.int64),
            np.zeros((2, slots)),
        )
        before = timelines.score_days(chain.now, picking, setting, chain.scratch)
        accepted = timelines.run(chain, setting, picking, moves, self.rng)
        self._picks_gain = picking.day_logp[0].sum() - before
        return accepted

    def values(self, history: History) -> tuple[dict[str, Any], float]:
        picks = timelines.list_picks(history.path, history.counts, self.target.spec.slots)
        order = np.argsort(-self._weights(picks) - self.rng.gumbel(size=picks.shape), axis=-1)
        picks = np.take_along_axis(picks, order, axis=-1)
        ordering = self._order_logp(picks) - self._order_logp(self.target.latent.picks)
        values = {"added_edges": picks[:, 0], "deleted_edges": picks[:, 1]}
        return values, self._picks_gain + ordering

    def _weights(self, picks: np.ndarray) -> np.ndarray:
        latent = self.target.latent
        parent, child = np.divmod(picks, latent.spec.n_assets)
        log_w, days = latent.scores[1:, 1], np.arange(len(picks))[:, None, None]
        sharpness = latent.parameters["selection_sharpness"] * np.array([[1], [-1]])
        return np.where(picks < 0, -np.inf, sharpness * (log_w[days, parent] + log_w[days, child]))

    def _order_logp(self, picks: np.ndarray) -> float:
        weights = self._weights(picks)
        left = np.logaddexp.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
        return float((weights[picks >= 0] - left[picks >= 0]).sum())
