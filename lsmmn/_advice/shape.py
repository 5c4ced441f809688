"""Whether the graph can hold a map together, and whether each layer can follow that map."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lsmmn._advice.evidence import name_layers, with_method
from lsmmn._advice.residuals import Residuals, near_bound
from lsmmn._dyads.dyads import Dyads
from lsmmn._model.families import Bernoulli
from lsmmn._model.reference import clearest_layer
from lsmmn._model.terms import squared_distances
from lsmmn._posterior import Fit

# Chains and trees have 2 partners to a node. They close no triangles, which a map is made of.
MIN_PARTNERS = 3.0
# Where a node has met this share of the others, the graph is small rather than sparse.
SPARSE_SHARE = 0.1
# A right model leaves a few outlying nodes linked only to each other.
STRAY_NODES, STRAY_SHARE = 3, 0.05
# A reference layer is weak if a typical layer's beta is this many times its own, and the longest
# axis has shrunk to this share of the variance that the prior expects.
WEAK_REFERENCE, SHRUNK_VARIANCE = 4.0, 0.5
# The push of a beta against its bound, in standard errors. It is low, because the remedy costs
# nothing. A layer without a map passes it in about 1 fit of 11.
LAYER_PUSH = 1.8
# The same for the reference's beta, which is held at 1. The prior of the map pushes it a little.
REFERENCE_PUSH = 4.0


def partners(dyads: Dyads) -> sparse.csr_array:
    """Return the symmetric matrix of the pairs that have a value other than 0 in some layer."""
    _, i, j = dyads.decode(dyads.nonzero()[0])
    ends = (i.astype(np.int32), j.astype(np.int32))
    graph = sparse.csr_array((np.ones(len(i), dtype=bool), ends), shape=(dyads.n_nodes,) * 2)
    return graph + graph.T


def _rests_on_edges(fit: Fit) -> bool:
    return fit.posterior.n_components > 0 and not fit.posterior.model.settings.feature_weight


def unused_features(fit: Fit) -> str | None:
    if fit.data._features is None or not _rests_on_edges(fit):
        return None
    return (
        "Linked nodes are no more alike in their features than any two nodes are, so the features "
        "were left out, and place no node. Check that their rows follow the nodes. To use them "
        "all the same, pass layer_weight=None."
    )


def too_sparse(fit: Fit) -> str | None:
    dyads = fit.posterior.model.dyads
    if not _rests_on_edges(fit) or len(dyads.edges) == 0:
        return None
    counts = np.diff(partners(dyads).indptr)
    mean = counts[counts > 0].mean()
    if mean >= min(MIN_PARTNERS, SPARSE_SHARE * dyads.n_cells / dyads.n_nodes):
        return None
    return (
        f"The graph is too sparse for its map to mean much: a linked node has {mean:.1f} partners "
        "on average. The layers' densities and the covariates' coefficients can still be read, "
        "but not distances or clusters. Add layers, or fit n_components=0 with covariates."
    )


def separate_parts(fit: Fit) -> str | None:
    if not _rests_on_edges(fit):
        return None
    dyads = fit.posterior.model.dyads
    part = csgraph.connected_components(partners(dyads), directed=False)[1]
    sizes, largest = np.bincount(part), np.zeros(len(dyads.members), dtype=int)
    np.maximum.at(largest, dyads.group_of, sizes[part] * (sizes[part] > 1))
    sizes = sizes[sizes > 1]
    if sizes.sum() - largest.sum() < max(STRAY_NODES, STRAY_SHARE * sizes.sum()):
        return None
    message = (
        f"The graph has {len(sizes):,} parts that share no edge, the largest with {sizes.max():,} "
        "nodes. The map holds within a part, but does not tell how the parts lie to each other."
    )
    if dyads.groups is not None:
        return f"{message} That is more than its {len(largest):,} groups account for."
    return (
        f"{message} If they were surveyed apart, as classrooms are, declare them with "
        "Multiplex.within or group=. Or fit each part by itself, with Multiplex.select_nodes."
    )


def weak_reference(fit: Fit) -> str | None:
    posterior, layers = fit.posterior, fit.data.layers
    model, dyads = posterior.model, posterior.model.dyads
    n_values = np.array([len(model.layer_values(k)) for k in range(len(layers))])
    mixed = (dyads.edge_counts > 0) & (dyads.edge_counts < dyads.counts)
    varies = np.where(Bernoulli.layers(model), mixed, n_values > 0)
    relation = model.waves.relation if model.waves else np.arange(len(layers))
    varies = np.isin(relation, relation[varies])  # the waves of a relation share their beta
    if posterior.n_components == 0 or not varies.any():
        return None
    beta = np.quantile(posterior.pooled("beta"), 0.1, axis=0)
    typical = np.sort(beta[varies])[varies.sum() // 2]
    # Among many sparse layers the prior holds the map at its size, and no reference changes that.
    variance = np.mean(posterior.positions[:, 0] ** 2 + posterior.positions_std[:, 0] ** 2)
    if varies[model.reference] and not (typical > WEAK_REFERENCE and variance < SHRUNK_VARIANCE):
        return None
    # No weaker than the typical layer, so the warning ends, and with the most say in the scale.
    better = int(np.argmax(n_values * (varies & (beta >= typical))))
    return (
        f"The reference layer {layers[model.reference]!r} has little spatial structure beside the "
        f"others, yet it sets the scale of the map, which shrinks. "
        f"Try reference={layers[better]!r}."
    )


def _joins_distant_nodes(fit: Fit, push: float) -> np.ndarray:
    """Tell in which layers the data want a lower beta, by so many standard errors."""
    residuals = Residuals(fit)
    query = residuals.query
    score, variance = residuals.score(squared_distances(residuals.draws, query.k, query.i, query.j))
    return score > push * np.sqrt(variance)


def reference_of_dislike(fit: Fit) -> str | None:
    model, layers = fit.posterior.model, fit.data.layers
    if not model.settings.signed_distances or fit.posterior.n_components == 0:
        return None
    if not _joins_distant_nodes(fit, REFERENCE_PUSH)[model.reference]:
        return None
    if (better := clearest_layer(model.dyads, model.settings.guides)) == model.reference:
        return None
    return (
        f"The reference layer {layers[model.reference]!r} seems to join distant nodes, as dislike "
        f"does, but its beta is held at 1. Try reference={layers[better]!r}."
    )


def layers_of_dislike(fit: Fit) -> str | None:
    if not (suspect := near_bound(fit, "beta")).any():
        return None
    if not (pressed := suspect & _joins_distant_nodes(fit, LAYER_PUSH)).any():
        return None
    return (
        f"In {name_layers(fit, pressed)}, edges seem to join distant nodes, as dislike does, but "
        f"beta cannot fall below 0. Pass signed_distances=True{with_method(fit)}, or use "
        "LatentSpaceMultiplex.adaptive()."
    )
