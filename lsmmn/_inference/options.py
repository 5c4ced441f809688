"""How a fit is run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Options:
    """Checked settings of the estimator. None stands for "auto"."""

    init: str | np.ndarray = "auto"
    n_init: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    n_draws: int | None = None
    thin: int = 1
    target_ess: float | None = None
    n_jobs: int | None = None
    verbose: bool | Literal["auto"] = False
