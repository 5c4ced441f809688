"""What features and cliques say of a new node: where it is likely to lie, and its clique."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import log_expit

from lsmmn._dyads import subsets
from lsmmn._inference.initial import summed_graph
from lsmmn._model.weights import Cliques, commonest_labels
from lsmmn._posterior import Fit
from lsmmn._prediction.matching import Match

LEAST_SHARE = 0.05  # of an axis's variance, that neighbours leave open


def guided_prior(fit: Fit, match: Match) -> tuple[np.ndarray, np.ndarray]:
    """Return each new node's prior mean, and its sd as a share of the map's, each (new, axes).

    Each guide puts it at the mean of its neighbours there, give or take their scatter.
    """
    posterior = fit.posterior
    z, squares = posterior.positions, posterior.positions**2 + posterior.positions_std**2
    whole = squares.mean(axis=0) + 1e-300
    precision, pull = np.zeros((2, len(match.new_nodes), z.shape[1]))
    for graph in _guides(fit, match):
        count = graph.sum(axis=1)[:, None]
        mean, mean_square = (graph @ x / np.maximum(count, 1) for x in (z, squares))
        # The whole map counts as one more neighbour, since a few may lie together by chance.
        share = (count * (mean_square - mean**2) / whole + 1) / (count + 1)
        share = np.clip(share, LEAST_SHARE, 1)
        precision += 1 / share - 1
        pull += mean / share
    return pull / (1 + precision), (1 + precision) ** -0.5


def _guides(fit: Fit, match: Match) -> Iterator[sparse.csr_array]:
    """Yield each guide's edges from the new nodes to the fitted ones."""
    if match.features is not None and (features := fit.data._features) is not None:
        groups = match.dyads.group_of[match.n_known :]
        i, j = features.neighbours(fit.data._dyads, match.features, groups)
        yield sparse.csr_array((np.ones(len(i)), (i, j)), (len(groups), match.n_known))
    for cliques, _ in fit.posterior.model.cliques:
        yield _edges_to_fitted(match, cliques.layer)


def _edges_to_fitted(match: Match, k: int) -> sparse.csr_array:
    return summed_graph(match.dyads, [k])[match.n_known :, : match.n_known]


def without_cliques(fit: Fit, match: Match) -> Match:
    """Hide the layers that the map does not predict."""
    dyads = match.dyads
    kept = fit.posterior.model.settings.ordinary(dyads.n_layers)
    return replace(match, dyads=subsets.among(dyads, np.ones(dyads.n_nodes, bool), kept))


def clique_evidence(match: Match, cliques: Cliques, labels: np.ndarray) -> float:
    """Return the log-probability of the new nodes' likeliest cliques, and of their dyads there."""
    new = commonest_labels(_edges_to_fitted(match, cliques.layer), labels)
    sizes = np.append(np.bincount(labels), 1)
    total = np.log(sizes[new] / sizes.sum()).sum()
    labels = np.append(labels, np.where(new < 0, len(sizes) + np.arange(len(new)), new))
    layer = subsets.take_layers(match.dyads, np.array([cliques.layer]))
    for sign, part in ((1, layer), (-1, subsets.among(layer, match.known))):
        within = subsets.rebuild(part, groups=labels)
        for eta, edges, pairs in (
            (cliques.inside, len(within.edges), within.counts[0]),
            (
                cliques.outside,
                len(part.edges) - len(within.edges),
                (part.counts - within.counts)[0],
            ),
        ):
            total += sign * (edges * log_expit(eta) + (pairs - edges) * log_expit(-eta))
    return float(total)
