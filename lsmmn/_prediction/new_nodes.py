"""Place each new node by its own dyads with the fitted nodes.

The coefficients are fixed at their posterior means, since all dyads of a fit inform them. The
partners' parameters are as uncertain as the new node's, so they are averaged over their draws.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import log_expit

from lsmmn._cython.kernels.likelihood import line_places
from lsmmn._cython.kernels.placement import StarLikelihood, nodeless_part
from lsmmn._dyads import subsets
from lsmmn._kernels.pair_tiles import entry_cost, pack_layers
from lsmmn._kernels.stars import Stars
from lsmmn._model.weights import Cliques, commonest_labels
from lsmmn._posterior import Fit
from lsmmn._posterior.dimension import side_by_side
from lsmmn._prediction.future import with_input
from lsmmn._prediction.matching import Match, NodeMatch, match_dyads
from lsmmn._prediction.new_layers import Extension, NewLayer
from lsmmn._prediction.particles import Particles

# Particles times the work of one gradient, in entries of the binomial kernel. The first holds the
# error of a log evidence near 0.05. Where partners are sampled, their noise would hide such
# precision.
WORK = 150_000
WORK_IF_SAMPLED = 25_000
MIN_PARTICLES = 16
FEW_PARTICLES = 64  # enough for a node with one clear place
MAX_PARTICLES = 768
COVARIANCE_DRAWS = 50
# Above this, single precision rounds the log-probability of a count by more than a thousandth.
MAX_SINGLE_VALUE = 1_000

LEAST_SHARE = 0.05  # of an axis's variance, that remains given the neighbours


def embed(fit: Fit, nodes: NodeMatch, family: Any) -> np.ndarray:
    """Return a position for each row of the input. ``family`` is the estimator's parameter."""
    embedding, settings = fit.posterior.embedding, fit.posterior.model.settings
    if nodes.rows.max() < len(embedding):
        return side_by_side(embedding, fit.data._dyads, settings)[nodes.rows]
    fit = with_input(fit, nodes.data)
    match = match_dyads(fit, nodes, family)
    placed, spread = guided_prior(fit, match)
    modelled = without_cliques(fit, match)
    if len(linked := _linked(modelled)):
        extension = Extension(fit.posterior, modelled)
        for k in match.new_layers:
            NewLayer(extension, k).fill()
        placer = NodePlacer(extension, placed.copy(), spread, with_evidence=False)
        placed[linked - match.n_known] = [placer.place(node).position for node in linked]
    positions = np.vstack([embedding, placed[:, : embedding.shape[1]]])
    return side_by_side(positions, match.dyads, settings)[nodes.rows]


def _linked(match: Match) -> np.ndarray:
    """Return the new nodes that have an edge, or any other value, with a fitted node."""
    _, i, j = match.dyads.decode(match.dyads.nonzero()[0])
    return np.unique(np.maximum(i, j)[match.known[i] != match.known[j]])


class Placement(NamedTuple):
    points: np.ndarray  # (points, lines): posterior draws of what the kernel reads of a node
    position: np.ndarray  # its mean, on every axis
    log_evidence: float  # without the part that depends on no node


class NodePlacer:
    """``centres`` and ``spreads`` are the new nodes' priors, as ``guided_prior`` gives them."""

    def __init__(
        self, extension: Extension, centres: np.ndarray, spreads: np.ndarray, with_evidence: bool
    ) -> None:
        self.centres, self.spreads, self.with_evidence = centres, spreads, with_evidence
        self.extension, model, match = extension, extension.model, extension.match
        self.stars = Stars(
            replace(model, dyads=match.dyads), extension.posterior.embedding, not with_evidence
        )
        self.first, self.step = line_places(model.layout).T
        self.state, layers = extension.states.mean(axis=0), pack_layers(model)
        values = match.dyads.values
        single = model.is_binary or values is None or values.max() <= MAX_SINGLE_VALUE
        draws = np.zeros(
            (match.n_known, len(extension.states), len(self.first)),
            np.float32 if single else np.float64,
        )
        for line in np.flatnonzero(self.first >= 0):
            places = self.first[line] + self.step[line] * np.arange(match.n_known)
            draws[..., line] = extension.states[:, places].T
        self.likelihood = StarLikelihood(model, layers, self.state, draws)
        self.prior_sqrt, self.entry_cost = self._covariance_sqrt(), entry_cost(model)

    def _covariance_sqrt(self) -> np.ndarray:
        """Return R, with a row for each line, such that a new node's prior covariance is R R'."""
        extension, table = self.extension, self.extension.model.table
        blocks = [block.name for block in table.generations if "node" in block.axes]
        places = np.concatenate([extension.places(name, "node", 0).ravel() for name in blocks])
        places = np.unique(places[places >= 0])
        number = np.full(table.size + 1, -1)
        number[places] = rows = np.arange(len(places))
        entries, roots, size = table.entries[places], [], len(places)
        cells = (
            np.tile(rows, 2),
            number[np.append(entries["location"], entries["previous"])] % (size + 1),
        )
        states = extension.thinned(COVARIANCE_DRAWS)
        for state in states:
            # Each entry is a multiple of its parents plus noise. The last column is for no parent.
            carried = table.carried(state, places) * np.ones(size)
            factor = np.where(entries["factor"] < 0, 1.0, state[entries["factor"]])
            amounts = np.append((1 - carried) * factor, carried)
            weights = sparse.csc_array((amounts, cells), (size, size + 1))[:, :-1]
            roots.append(_passed_down(weights, np.sqrt(table.prior_moments(state, places)[1])))
        root = sparse.hstack(roots, format="csr")
        covariance = (root @ root.T).toarray() / len(states)
        # The positions' draws were rotated, and centred on the fitted nodes.
        n, p = table["z"].shape
        axes, z = slice(p), extension.posterior.pooled("z", len(extension.states))
        covariance[axes, axes] = np.eye(p)
        if extension.model.settings.axis_scales:
            # Alignment mixes the axes, so their scales are estimated from the positions.
            z = z.reshape(-1, p)
            covariance[axes, axes] = z.T @ z / len(z) * n / (n - 1)
        covariance[axes, axes] *= 1 + len(extension.model.dyads.members) / extension.match.n_known
        # What the likelihood does not read, such as a trait, is thereby integrated out.
        read = number[self.first[self.first >= 0]]
        values, vectors = np.linalg.eigh(covariance[np.ix_(read, read)])
        sqrt = np.zeros((len(self.first), len(read)))
        sqrt[self.first >= 0] = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        return sqrt

    def place(self, node: int) -> Placement:
        with_evidence = self.with_evidence
        star, n_axes = self.stars[node], self.extension.model.layout.n_components
        centre, sqrt = np.zeros(len(self.first)), self.prior_sqrt.copy()
        centre[:n_axes] = self.centres[node - self.extension.match.n_known]
        sqrt[:n_axes] *= self.spreads[node - self.extension.match.n_known, :, None]
        if star is None:
            x = np.random.default_rng(0).standard_normal((MAX_PARTICLES, sqrt.shape[1]))
            return Placement(centre + x @ sqrt.T, centre[:n_axes], 0.0)
        self.likelihood.use(star, centre)
        work = WORK if star.weight == 1 else WORK_IF_SAMPLED * with_evidence
        most = int(
            np.clip(work / (self.entry_cost * len(star.layer)), MIN_PARTICLES, MAX_PARTICLES)
        )
        # An evidence rests on an estimated covariance, whose entries grow with the square.
        enough = max(FEW_PARTICLES, with_evidence * MIN_PARTICLES * sqrt.shape[1] ** 2)
        rng, n_draws = np.random.default_rng(star.seed), len(self.extension.states)
        for count in sorted({min(enough, most), most}):
            particles = Particles(self.likelihood, sqrt, (count, star.n_listed), n_draws, rng)
            sample = particles.sample()
            if particles.is_compact(sample):
                break
        points = centre + np.concatenate(sample.x) @ sqrt.T
        log_evidence = particles.log_evidence(sample) if with_evidence else np.nan
        return Placement(points, points[:, :n_axes].mean(axis=0), log_evidence)

    def nodeless_log_likelihood(self) -> float:
        """Return the part of the new nodes' log-likelihood that depends on no node's parameters."""
        if self.extension.model.is_binary:
            return 0.0
        model, (state,) = self.extension.with_new_nodes(self.state[None])
        known = self.extension.match.known
        parts = (replace(model, dyads=subsets.among(model.dyads, x)) for x in (known, ~known))
        whole, *within = (nodeless_part(m, pack_layers(m), state) for m in (model, *parts))
        return float(whole - sum(within))


def _passed_down(weights: sparse.csc_array, sd: np.ndarray) -> sparse.csc_array:
    """Return (I - weights)^-1 diag(sd). No entry is its own ancestor, so the series ends."""
    root = sparse.diags_array(sd, format="csc")
    while weights.count_nonzero():
        root, weights = root + weights @ root, weights @ weights
    return root


def guided_prior(fit: Fit, match: Match) -> tuple[np.ndarray, np.ndarray]:
    """Return each new node's prior mean, and its sd as a share of the map's, each (new, axes).

    Features and cliques each give it the mean and the variance of its neighbours' positions.
    """
    posterior = fit.posterior
    z, squares = posterior.positions, posterior.positions**2 + posterior.positions_std**2
    whole = squares.mean(axis=0) + 1e-300
    precision, weighted_mean = np.zeros((2, len(match.new_nodes), z.shape[1]))
    for graph in _guides(fit, match):
        count = graph.sum(axis=1)[:, None]
        mean, mean_square = (graph @ x / np.maximum(count, 1) for x in (z, squares))
        # The whole map counts as one more neighbour, since a few may lie together by chance.
        share = (count * (mean_square - mean**2) / whole + 1) / (count + 1)
        share = np.clip(share, LEAST_SHARE, 1)
        precision += 1 / share - 1
        weighted_mean += mean / share
    return weighted_mean / (1 + precision), (1 + precision) ** -0.5


def _guides(fit: Fit, match: Match) -> Iterator[sparse.csr_array]:
    """Yield each guide's edges from the new nodes to the fitted ones."""
    if match.features is not None and (features := fit.data._features) is not None:
        groups = match.dyads.group_of[match.n_known :]
        i, j = features.neighbours(fit.data._dyads, match.features, groups)
        yield sparse.csr_array((np.ones(len(i)), (i, j)), (len(groups), match.n_known))
    for cliques, _ in fit.posterior.model.cliques:
        yield _edges_to_fitted(match, cliques.layer)


def _edges_to_fitted(match: Match, k: int) -> sparse.csr_array:
    return match.dyads.summed_graph([k])[match.n_known :, : match.n_known]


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
    layer = subsets.take_layers(match.dyads, [cliques.layer])
    for sign, part in ((1, layer), (-1, subsets.among(layer, match.known))):
        within = subsets.rebuild(part, groups=labels)
        inside = np.array([len(within.edges), within.counts[0]])
        outside = np.array([len(part.edges), part.counts[0]]) - inside
        for eta, (edges, pairs) in ((cliques.inside, inside), (cliques.outside, outside)):
            total += sign * (edges * log_expit(eta) + (pairs - edges) * log_expit(-eta))
    return float(total)
