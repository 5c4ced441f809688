"""The log posterior-predictive probability of data, by the chain rule.

First come the dyads among fitted nodes, then those that join a new node to them, then those among
new nodes. What is new is integrated out where it first appears, and conditioned on afterwards.
"""

from dataclasses import replace

import numpy as np

from lsmmn._cython.kernels.likelihood import line_places
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._dyads.subsets import among
from lsmmn._model.history import FutureDistribution
from lsmmn._model.likelihood import Distribution, linear_predictor, log_mean_exp
from lsmmn._model.model import Model
from lsmmn._posterior import Fit
from lsmmn._posterior.criteria import total_log_likelihood
from lsmmn._prediction.matching import Match
from lsmmn._prediction.new_layers import Extension, NewLayer
from lsmmn._prediction.new_nodes import NodePlacer, clique_evidence, guided_prior, without_cliques
from lsmmn._prediction.probabilities import count_draws, log_predictive, predictive

SAMPLED_DYADS = 500_000
# With pair terms a dyad costs as much as its whole pair at every effect, so fewer are sampled.
SAMPLED_COUPLED_DYADS = 50_000


def mean_log_predictive(fit: Fit, match: Match) -> float:
    # A view by node leaves out the dyads among the fitted nodes that are not its rows.
    context = match.known.copy()
    context[match.rows] = False
    given = among(match.dyads, context).counts
    n_dyads = int(match.dyads.counts.sum() - given.sum())
    if n_dyads == 0:
        raise ValueError("X has no observed dyads to score. In a mask, True means observed.")

    observed = np.flatnonzero(match.dyads.counts[: match.n_known_layers])
    total = _known_layers(predictive(fit, observed), match, context)
    if match.new_layers or match.new_nodes:
        extension = Extension(fit.posterior, without_cliques(fit, match), weighted=False)
        for k in match.new_layers:
            layer = NewLayer(extension, k)
            if extension.model.dyads.counts[k] > given[k]:
                total += layer.log_evidence()
                if given[k]:
                    total -= NewLayer(extension, k, context[: match.n_known]).log_evidence()
            if match.new_nodes:
                layer.fill()
        if match.new_nodes:
            total += _new_nodes(NodePlacer(extension, *guided_prior(fit, match), True))
            total += sum(clique_evidence(match, *each) for each in fit.posterior.model.cliques)
    return float(total / n_dyads)


def _sample_size(model: Model) -> int:
    return SAMPLED_COUPLED_DYADS if model.couples_pairs else SAMPLED_DYADS


def _known_layers(fitted: Distribution, match: Match, context: np.ndarray) -> float:
    dyads = among(match.dyads, match.known, np.arange(match.dyads.n_layers) < match.n_known_layers)
    if dyads.counts.sum() == among(dyads, context).counts.sum():
        return 0.0
    sample = weighted_dyads(dyads, _sample_size(fitted.model))
    k, i, j, _, weight = (column[~(context[sample.i] & context[sample.j])] for column in sample)
    model, parameters = replace(fitted.model, covariates=match.covariates), fitted.parameters

    def predictor(*ends: np.ndarray) -> np.ndarray:
        eta = linear_predictor(model, parameters, *ends)
        # The input need have no covariates for the fitted dyads that share a pair with its own.
        if (unknown := np.isnan(eta[:, 0])).any():
            eta[unknown] = fitted.predictor(*(end[unknown] for end in ends))
        return eta

    distribution = FutureDistribution(model, parameters, predictor)
    return float(weight @ log_predictive(distribution, k, i, j, dyads.value_at(k, i, j)))


def _new_nodes(placer: NodePlacer) -> float:
    extension, match = placer.extension, placer.extension.match
    model, states = extension.with_new_nodes(extension.thinned(count_draws(extension.model)))
    first, step = line_places(model.layout).T
    total, read, rng = placer.nodeless_log_likelihood(), first >= 0, np.random.default_rng(0)
    for node in match.new_nodes:
        points, _, log_evidence = placer.place(node)
        states[:, (first + step * node)[read]] = rng.choice(points, len(states))[:, read]
        total += log_evidence
    # No fitted dyad shares a pair with those among new nodes, so coupled ones are scored together.
    model = replace(model, dyads=among(match.dyads, ~match.known))
    distribution = Distribution(model, model.table.parameters(states))
    size = _sample_size(model) // (1 + model.couples_pairs)
    return total + total_log_likelihood(distribution, size, log_mean_exp)
