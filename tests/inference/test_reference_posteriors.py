"""The Eurovision posteriors, against an independent sampler's.

The figures are from NumPyro's NUTS: 2 chains of 2,000 draws, with R-hat at most 1.006 and a bulk
ESS of at least 950. Squared distances are in the order of ``numpy.triu_indices(49, 1)``.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from marks import any_advice

from lsmmn import LatentSpaceMultiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn.datasets import fetch_eurovision
from lsmmn.metrics import procrustes_correlation

pytestmark = any_advice

MODELS = [*(f"model{number}" for number in range(1, 7)), "model4_estimated_intercept"]
REFERENCE_ESS = 950


@pytest.fixture(scope="module")
def eurovision(downloads):
    return fetch_eurovision(covariates=True, data_home=downloads)


@pytest.fixture(scope="module")
def references():
    return json.loads(Path(__file__).with_name("eurovision_posteriors.json").read_text())


def fit(data, reference, **settings):
    return LatentSpaceMultiplex.paper(
        n_components=reference["n_components"],
        reference_intercept=reference["reference_intercept"],
        **settings,
    ).fit(data.select_covariates(reference["covariates"]))


def coefficients(model, reference):
    """Return our draws and the reference's means and sds, for the free coefficients."""
    names = [name for name in ("alpha", "beta", "lambda") if name in reference]
    draws = np.concatenate([model.draws_[name] for name in names], axis=-1)
    mean, sd = (np.concatenate([reference[n][part] for n in names]) for part in ("mean", "sd"))
    return draws[..., sd > 0], mean[sd > 0], sd[sd > 0]


@pytest.mark.parametrize("name", MODELS)
def test_hmc(eurovision, references, name):
    reference = references[name]
    # The distances err together, so their mean score is noisy unless the chains are long.
    model = fit(eurovision, reference, target_ess=1_200, random_state=0)
    draws, mean, sd = coefficients(model, reference)
    assert model.converged_
    assert np.abs((draws.mean(axis=(0, 1)) - mean) / sd).max() < 0.25
    assert np.abs(draws.std(axis=(0, 1)) / sd - 1).max() < 0.15
    assert abs(model.dic() - reference["dic"]) < 8
    if reference["n_components"]:
        z, (i, j) = model.draws_["z"], np.triu_indices(49, 1)
        distances = np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1)
        ess = rhat_and_ess(np.moveaxis(distances, -1, 0))[1]
        mean, sd = (np.array(reference["squared_distance"][part]) for part in ("mean", "sd"))
        scores = (distances.mean(axis=(0, 1)) - mean) / (sd * np.sqrt(1 / ess + 1 / REFERENCE_ESS))
        assert np.sqrt(np.mean(scores**2)) < 1.2
        assert np.abs(scores).max() < 4.5


@pytest.mark.parametrize("name", ["model1", "model4"])
def test_gibbs(eurovision, references, name):
    model = fit(eurovision, references[name], method="gibbs", random_state=0)
    draws, mean, sd = coefficients(model, references[name])
    assert model.converged_
    assert np.abs((draws.mean(axis=(0, 1)) - mean) / sd).max() < 0.3
    rates = model.diagnostics_["acceptance"]
    assert 0 < rates["paper_position"] < 0.05 < rates["local_position"] < rates["paper_alpha"]


def test_seeds_give_the_same_picture(eurovision, references):
    first, *others = (fit(eurovision, references["model4"], random_state=s) for s in range(1, 5))
    for other in others:
        assert other.converged_
        assert procrustes_correlation(first, other) > 0.99
        assert np.corrcoef(first.embedding_.ravel(), other.embedding_.ravel())[0, 1] > 0.99
