"""A posterior together with the data that it explains."""

from typing import NamedTuple

from lsmmn._data import Multiplex
from lsmmn._posterior.posterior import Posterior


class Fit(NamedTuple):
    """All that a fitted estimator knows. The data gives the posterior's axes their labels."""

    data: Multiplex
    posterior: Posterior
