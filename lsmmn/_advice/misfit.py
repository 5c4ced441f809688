"""Signs that the model does not suit the data: in the map, the edges' patterns or their values."""

import numpy as np
from scipy.sparse import csgraph

from lsmmn._advice.evidence import (
    CHECKED_CELLS,
    Residuals,
    convincing_layers,
    name_layers,
    near_bound,
    score_and_information,
    some_draws,
    with_method,
)
from lsmmn._dyads.keys import key_set
from lsmmn._model.families import FAMILIES, Bernoulli, LogNormal, NegativeBinomial, Poisson
from lsmmn._model.likelihood import BATCH_CELLS, Distribution, by_family, n_draws_of
from lsmmn._model.terms import squared_distances
from lsmmn._model.weights import clearest_layer
from lsmmn._posterior import Fit
from lsmmn._validation.families import suited_family

# A right model leaves a few outlying nodes linked only to each other.
STRAY_NODES, STRAY_SHARE = 3, 0.05
# A reference layer is weak if a typical layer's beta is this many times its own, and the longest
# axis has shrunk to this share of the variance that the prior expects.
WEAK_REFERENCE, SHRUNK_VARIANCE = 4.0, 0.5
# The score statistic, in standard errors, from which a beta's bound at 0 counts as binding. It is
# low, because the remedy costs nothing. A layer without a map exceeds it in about 1 fit of 11.
LAYER_Z = 1.8
# The same for the reference's beta, which is held at 1. The positions' prior biases its score.
REFERENCE_Z = 4.0

# The alternative model doubles the odds of a tie, given another in its pair.
ODDS_RATIO = 2.0
# Enough nodes to show hubs as strong as those of large real networks.
MIN_NODES = 32
# The dyads that may be visited for each edge: a small part of what a variational fit visits.
DYADS_PER_EDGE = 5
# Degrees must be off by this many standard errors, and by as much as effects of this sd would
# put them, since in large data any flaw is significant.
DEGREE_ERRORS, LEAST_EFFECT_SD = 3.0, 0.2

# From this density on, most of what a valued layer knows lies in its values.
NEARLY_COMPLETE = 0.8
# The negative binomial alternatives to a Poisson fit. Below half of the least, it does little harm.
DISPERSIONS = (0.1, 0.5, 2.5)
# In large data any flaw is significant, so their log-likelihood must gain this much for each edge.
GAIN_PER_EDGE = 0.01
MAX_SPELT = 6  # layers in a dict that a message spells out


def unused_features(fit: Fit) -> str | None:
    if fit.data._features is None or not fit.posterior.rests_on_edges:
        return None
    return (
        "Linked nodes are no more alike in their features than any two nodes are, so the features "
        "were left out, and place no node. Check that their rows follow the nodes. To use them "
        "all the same, pass layer_weight=None."
    )


def too_sparse(fit: Fit) -> str | None:
    if (mean := fit.posterior.few_partners) is None:
        return None
    return (
        f"The graph is too sparse for its map to mean much: a linked node has {mean:.1f} partners "
        "on average. The layers' densities and the covariates' coefficients can still be read, "
        "but not distances or clusters, and tables and plots leave out beta. Add layers or "
        "features, or fit n_components=0 with covariates, such as a known distance."
    )


def separate_parts(fit: Fit) -> str | None:
    if not fit.posterior.rests_on_edges:
        return None
    dyads = fit.posterior.model.dyads
    part = csgraph.connected_components(dyads.summed_graph(signed=True), directed=False)[1]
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
    # Of the layers whose beta is at least the median, which ends this advice, take the fullest.
    better = int(np.argmax(n_values * (varies & (beta >= typical))))
    return (
        f"The reference layer {layers[model.reference]!r} has little spatial structure beside the "
        f"others, yet it sets the scale of the map, which shrinks. "
        f"Try reference={layers[better]!r}."
    )


def _joins_distant_nodes(fit: Fit, least_z: float) -> np.ndarray:
    """Tell in which layers a score test asks for a lower beta, by so many standard errors."""
    residuals = Residuals(fit)
    distances = squared_distances(residuals.distribution.parameters, *residuals.dyads)
    score, variance = residuals.score(distances)
    return score > least_z * np.sqrt(variance)


def reference_of_dislike(fit: Fit) -> str | None:
    model, layers = fit.posterior.model, fit.data.layers
    if not model.settings.signed_distances or fit.posterior.n_components == 0:
        return None
    if not _joins_distant_nodes(fit, REFERENCE_Z)[model.reference]:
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
    if not (pressed := suspect & _joins_distant_nodes(fit, LAYER_Z)).any():
        return None
    return (
        f"In {name_layers(fit, pressed)}, edges seem to join distant nodes, as dislike does, but "
        f"beta cannot fall below 0. Pass signed_distances=True{with_method(fit)}, or use "
        "LatentSpaceMultiplex.adaptive()."
    )


def returned_ties(fit: Fit) -> str | None:
    model = fit.posterior.model
    dyads = model.dyads
    if model.settings.reciprocity or not dyads.directed.any():
        return None
    k, i, j = dyads.decode(dyads.edges[:: len(dyads.edges) // CHECKED_CELLS + 1])
    returnable = (dyads.directed & Bernoulli.layers(model))[k] & dyads.is_observed(k, j, i)
    k, i, j = k[returnable], i[returnable], j[returnable]
    # Halved, since a returned tie is seen from both ends.
    if not (returned := convincing_layers(_gains(fit, k, j, i) / 2)).any():
        return None
    return (
        f"In {name_layers(fit, returned)}, ties are returned more often than the model explains, "
        f"so it counts such evidence twice. Pass reciprocity=True{with_method(fit)}, or use "
        "LatentSpaceMultiplex.adaptive()."
    )


def has_close_pairs(fit: Fit) -> bool:
    """Ask whether an edge foretells one in the next layer, by time and then by number of edges."""
    model, dyads = fit.posterior.model, fit.posterior.model.dyads
    if model.settings.pair_effects:
        return False
    order = np.lexsort((dyads.edge_counts, model.waves.time if model.waves else 0 * dyads.counts))
    order, following = order[dyads.counts[order] > 0], np.full(dyads.n_layers, -1)
    following[order[:-1]] = order[1:]
    k, i, j = dyads.decode(dyads.edges[:: len(dyads.edges) // CHECKED_CELLS + 1])
    k, i, j = np.compress(following[k] >= 0, [following[k], i, j], axis=1)
    keys = key_set(dyads.encode(k, i, j)[dyads.is_observed(k, i, j)])
    return bool(convincing_layers(_gains(fit, *dyads.decode(keys))).any())


def short_memory(fit: Fit) -> str | None:
    model = fit.posterior.model
    if not (model.settings.memory and model.waves):
        return None
    if max(np.count_nonzero(model.dyads.counts[chain]) for chain in model.waves.chains) > 2:
        return None
    return (
        "With fewer than three waves, the data cannot tell the last tie from earlier ties, or "
        "memory from lasting closeness. Its coefficients mostly repeat the prior. Pass "
        "memory=False."
    )


def _gains(fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return by layer the log-likelihood ratio of some dyads, if their odds are doubled."""
    model = fit.posterior.model
    if len(k) == 0:
        return np.zeros(model.dyads.n_layers)
    chance = Distribution(model, some_draws(fit, 4 * len(k))).expect("chance", k, i, j)
    expected = np.log1p(chance * (ODDS_RATIO - 1)).mean(axis=1)
    gains = np.log(ODDS_RATIO) * model.dyads.is_edge(k, i, j) - expected
    return np.bincount(k, gains, model.dyads.n_layers)


def unexplained_degrees(fit: Fit) -> str | None:
    """Ask whether a node's residuals with different partners are correlated."""
    model = fit.posterior.model
    dyads, settings = model.dyads, model.settings
    # Effects per layer explain any degree.
    roles = [
        (k, sends)
        for k in np.argsort(-dyads.edge_counts, kind="stable").tolist()
        for sends, effects in ((True, settings.sender), (False, settings.receiver))
        if effects in (None, "shared")
        and (sends or dyads.directed[k])
        and len(model.layer_values(k))
    ]
    if not roles:
        return None
    n, budget = dyads.n_nodes, max(CHECKED_CELLS, DYADS_PER_EDGE * len(dyads.edges))
    roles = roles[: max(budget // (n * min(n, MIN_NODES)), 2)]
    n_nodes = min(max(budget // (n * len(roles)), MIN_NODES), n)
    nodes = np.random.default_rng(0).choice(n, n_nodes, replace=False)
    distribution = Distribution(model, some_draws(fit, n_nodes * n * len(roles)))
    n_batches = min(n_nodes * n * len(roles) // BATCH_CELLS + 1, n_nodes)
    batches = [_degree_sums(distribution, roles, each) for each in np.array_split(nodes, n_batches)]
    if not any(_is_spread(np.concatenate(sums, axis=2)) for sums in zip(*batches, strict=True)):
        return None
    # With unrelated effects in each layer, the map would still hold what the layers share.
    kind = "per_layer" if fit.posterior.method == "gibbs" else "hierarchical"
    harm = "the map may show who is active rather than who is close"
    return (
        "The nodes' degrees differ more than the model explains, so "
        f"{harm if settings.n_components else 'the intervals are too narrow'}. Pass "
        f"sender={kind!r} and receiver={kind!r}, or use LatentSpaceMultiplex.adaptive()."
    )


def _degree_sums(
    distribution: Distribution, roles: list[tuple[int, bool]], nodes: np.ndarray
) -> list[np.ndarray]:
    """Sum over partners: the residuals, their squares and their variances.

    A role is a layer, and whether the nodes send in it. The three results take each role alone,
    all layers together, and both directions too. Each is shaped (3, group, node, draw).
    """
    dyads = distribution.model.dyads
    layers, sends = map(np.array, zip(*roles, strict=True))
    own, other, out = nodes[:, None], np.arange(dyads.n_nodes), sends[:, None, None]
    ends = layers[:, None, None], np.where(out, own, other), np.where(out, other, own)
    observed = dyads.is_observed(*ends)
    k, i, j = (np.broadcast_to(each, observed.shape)[observed] for each in ends)
    residual, variance = np.zeros((2, *observed.shape, n_draws_of(distribution.parameters)))
    residual[observed], variance[observed] = score_and_information(distribution, k, i, j)
    variance = variance.sum(axis=2)
    sums = []
    for groups in (np.eye(len(roles)), np.array([sends, ~sends]), np.ones((1, len(roles)))):
        # A pair's dyads are added first, since reciprocity or a pair effect may correlate them.
        by_partner, total = (np.tensordot(groups, each, 1) for each in (residual, variance))
        sums.append(np.array([by_partner.sum(axis=2), np.sum(by_partner**2, axis=2), total]))
    return sums


def _is_spread(sums: np.ndarray) -> bool:
    """Test for node effects. Without them, products of different partners' residuals average 0."""
    residual, squares, variance = sums
    variance = variance * max(squares.sum() / (variance.sum() or 1.0), 1.0)
    weight, n_draws = 1 / (variance + 1), sums.shape[-1]
    excess = np.sum(weight * (residual**2 - squares)) / n_draws
    # The 1 keeps a few unlikely edges from counting as a pattern.
    noise = np.sqrt(2 * (1 + np.sum((weight * variance) ** 2) / n_draws))
    least = LEAST_EFFECT_SD**2 * np.sum(weight * variance**2) / n_draws
    return bool(excess > max(DEGREE_ERRORS * noise, least))


def _family_argument(fit: Fit, layers: np.ndarray, name: str) -> str:
    """Return the argument that gives some layers a family, and leaves the others theirs."""
    families = np.where(layers, name, [family.name for family in fit.posterior.model.families])
    if np.all(families == name):
        return f"family={name!r}"
    by_layer = zip(fit.data.layers, families.tolist(), strict=True)
    spelt = {layer: family for layer, family in by_layer if family != Bernoulli.name}
    if len(spelt) <= MAX_SPELT:
        return f"family={spelt!r}"
    return f"a dict as family, with {name!r} for {name_layers(fit, layers)}"


def unused_values(fit: Fit) -> str | None:
    model = fit.posterior.model
    dyads = model.dyads
    if dyads.values is None:
        return None
    wasted = Bernoulli.layers(model) & (dyads.edge_counts > NEARLY_COMPLETE * dyads.counts)
    wasted[wasted] = [np.ptp(model.layer_values(k)) > 0 for k in np.flatnonzero(wasted).tolist()]
    if not wasted.any():
        return None
    values = np.concatenate([model.layer_values(k) for k in np.flatnonzero(wasted).tolist()])
    name = suited_family(values)
    # Other layers of such values gain from the family too.
    alike = Bernoulli.layers(model) & [
        len(np.unique(each)) > 1 and FAMILIES[name].can_hold(each).all()
        for each in map(model.layer_values, range(dyads.n_layers))
    ]
    family = _family_argument(fit, wasted | alike, name)
    density = dyads.edge_counts[wasted].sum() / dyads.counts[wasted].sum()
    return (
        f"In {name_layers(fit, wasted)}, {density:.0%} of the dyads are edges, and the fit ignores "
        f"the values that tell them apart. Pass {family}{with_method(fit)}, or keep the "
        "strong edges with data.threshold(minimum)."
    )


def overdispersed_counts(fit: Fit) -> str | None:
    model = fit.posterior.model
    if not (poisson := Poisson.layers(model)).any():
        return None
    sample = Residuals(fit, poisson)
    y, tiny = model.dyads.value_at(*sample.dyads), np.finfo(float).tiny
    eta = np.log(np.maximum(sample.distribution.expect("mean", *sample.dyads), tiny))
    fitted = sample.distribution.log_probability(*sample.dyads, y)

    def gain(dispersion: float) -> np.ndarray:
        rival = NegativeBinomial().log_probability(eta, y[:, None], lambda _: np.array(dispersion))
        return sample.by_layer(rival - fitted).mean(axis=1)

    gains = max(map(gain, DISPERSIONS), key=lambda gains: np.maximum(gains, 0).sum())
    wide = convincing_layers(gains - GAIN_PER_EDGE * model.dyads.edge_counts * poisson)
    if not wide.any():
        return None
    return (
        f"In {name_layers(fit, wide)}, the counts vary more than family='poisson' allows, so the "
        "intervals are too narrow and large counts bend the map. "
        f"Use {_family_argument(fit, poisson, NegativeBinomial.name)}."
    )


def wild_amounts(fit: Fit) -> str | None:
    """Ask whether a layer's mean predicted amount exceeds the greatest one that it has."""
    model = fit.posterior.model
    if not (lognormal := LogNormal.layers(model)).any():
        return None
    sample = Residuals(fit, lognormal)
    eta, draws = sample.distribution.predictor(*sample.dyads), sample.distribution.parameters
    totals = sample.by_layer(by_family("mean", model, draws, sample.query.k, eta)).mean(axis=1)
    greatest = [model.layer_values(k).max(initial=0) for k in range(len(lognormal))]
    wild = totals > greatest * model.dyads.counts
    if not wild.any():
        return None
    return (
        f"In {name_layers(fit, wild)}, the amounts are too few, or grow as ties get less likely, "
        "so predict_values gives far too much. If they are costs or distances, invert them. "
        f"Otherwise use {_family_argument(fit, wild, Bernoulli.name)}."
    )
