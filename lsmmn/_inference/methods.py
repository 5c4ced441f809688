"""Choose a method that suits the size of the problem, and run it."""

from __future__ import annotations

import numpy as np

from lsmmn._inference.mcmc import sample_posterior
from lsmmn._inference.options import Options
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior


def infer(model: Model, method: str, options: Options, rng: np.random.Generator) -> Posterior:
    if method == "auto":
        method = "hmc"
    return sample_posterior(model, method, options, rng)
