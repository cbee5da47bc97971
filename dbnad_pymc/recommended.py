"""The configuration behind ``DBNAD.recommended``, as keywords of ``DBNAD``.

It is the candidate "calm" of ``benchmarks/choose_recommended.py``.
"""

from collections.abc import Mapping
from typing import Any

RECOMMENDED: Mapping[str, Any] = {
    "innovations": "student_t",
    "priors": {
        "long_run_correlation": {"distribution": "CommonCorrelation"},
        # Small, persistent responses to shocks, since noisy variances make noisy weights.
        "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
        "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
    },
}
