"""The configuration behind ``DBNAD.recommended``, as keywords of ``DBNAD``."""

from collections.abc import Mapping
from typing import Any

RECOMMENDED: Mapping[str, Any] = {
    "innovations": "student_t",
    "priors": {"long_run_correlation": {"distribution": "CommonCorrelation"}},
}
