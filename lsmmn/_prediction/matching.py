"""Match the nodes, layers and covariates of new input with those of a fit."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data import DyadView, Multiplex, NodeView, as_multiplex
from lsmmn._data.covariates import check_covariate
from lsmmn._data.design.groups import number_groups
from lsmmn._data.features import as_fitted, read_features
from lsmmn._data.ingest.frames import is_frame, members
from lsmmn._data.labels import Index, Labels, find_labels, index_labels, locate, preview
from lsmmn._data.pairs import in_waves, locate_pairs
from lsmmn._data.spelling import describe_lookalikes
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import Covariate, LayeredCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import Triple
from lsmmn._dyads.subsets import orient
from lsmmn._model.families import FAMILIES, Bernoulli, Family
from lsmmn._model.model import nonzero_values
from lsmmn._posterior import Fit
from lsmmn._validation.families import check_levels, check_values, family_names


class NodeMatch(NamedTuple):
    """Input whose nodes are numbered as in the fit, with the new ones after the fitted ones."""

    data: Multiplex
    number: np.ndarray  # of each node of data; -1 if it is neither fitted nor in the view
    labels: Labels  # of the rows of the input
    rows: np.ndarray  # their numbers
    features: Any = None  # of the new nodes, in the fitted columns


@dataclass(frozen=True)
class Match:
    """The observations of the input, on the fitted nodes and layers and then the new ones."""

    dyads: Dyads  # a known layer is directed if it was so in the fit
    n_known: int
    n_known_layers: int
    families: tuple[Family, ...]
    covariates: tuple[Covariate, ...]  # in the order of the fit
    rows: np.ndarray
    features: Any = None  # of the new nodes, if the map has a use for them

    @property
    def known(self) -> np.ndarray:
        """True for each fitted node."""
        return np.arange(self.dyads.n_nodes) < self.n_known

    @property
    def new_nodes(self) -> range:
        return range(self.n_known, self.dyads.n_nodes)

    @property
    def new_layers(self) -> range:
        return range(self.n_known_layers, self.dyads.n_layers)


def match_nodes(
    fitted: Multiplex, X: Any, mask: Any, covariates: Any, features: Any = None
) -> NodeMatch:
    """Read the input and find its nodes by label."""
    source = X.data if isinstance(X, NodeView) else X
    data = as_multiplex(source, mask=mask, covariates=covariates)
    if covariates is not None:
        # A Multiplex may carry more covariates than the fit chose, but an argument must be used.
        carrier = getattr(source, "data", source)
        carried = carrier.covariates if isinstance(carrier, Multiplex) else {}
        refuse_unknown_covariates(fitted, (x for x in data.covariates if x not in carried))
    number = np.array([fitted._node_index.get(node, -1) for node in data.nodes], dtype=np.int64)
    has_features = features is not None or (data._features and fitted._features)
    if number.max() < 0 and not (has_features or (fitted.groups and data.groups)):
        cause = describe_lookalikes(chain(fitted.nodes, data.nodes)) or (
            "New nodes are placed by their dyads with fitted ones, so X must hold both. To "
            "label a matrix, use Multiplex.from_arrays(X, nodes=...)."
            + " To place them by features, use with_node_features."
            * bool(fitted._features)
        )
        raise ValueError(
            f"X has the nodes {preview(data.nodes)}, and none of the fitted nodes, which are "
            f"{preview(fitted.nodes)}. {cause}"
        )
    if is_unlabelled(source) and np.any((number >= 0) & (number != np.arange(len(number)))):
        raise ValueError(
            "X has no node labels, so its row i could be the node labelled i, or else the "
            f"node at that place in nodes_: {preview(fitted.nodes)}. Say which order is meant with "
            "Multiplex.from_arrays(X, nodes=...)."
        )
    chosen = X.indices if isinstance(X, NodeView) else np.arange(len(number))
    new = np.unique(chosen[number[chosen] < 0])
    number[new] = len(fitted.nodes) + np.arange(len(new))
    labels = X.nodes if isinstance(X, NodeView) else data.nodes
    rows = _match_features(fitted, data, features, (chosen, new), number)
    return NodeMatch(data, number, labels, number[chosen], rows)


def _match_features(
    fitted: Multiplex, data: Multiplex, given: Any, parts: tuple[Any, Any], number: np.ndarray
) -> Any:
    """Return the new nodes' rows. An argument is for all nodes, a view's rows, or the new nodes."""
    if (ours := fitted._features) is None:
        if given is not None:
            raise ValueError("The fit had no features, so these cannot be used. Fit with them.")
        return None
    features, nodes, new = data._features, np.arange(len(data.nodes)), parts[1]
    if given is not None:
        nodes = next((x for x in (nodes, *parts) if np.shape(given)[:1] == x.shape), nodes)
        features = read_features(given, tuple(data.nodes[i] for i in nodes), ours.n_neighbors)
    if features is None and len(new):
        raise ValueError(
            f"The fit had features, and X has none for the new nodes "
            f"{preview(data.nodes[i] for i in new)}. Pass features=, or add them to the data with "
            "Multiplex.with_node_features, which also serves pipelines and cross-validation."
        )
    if features is None:
        return None
    rows, own = as_fitted(features, ours), number[nodes]
    known = np.flatnonzero((own >= 0) & (own < len(fitted.nodes)))
    theirs, fitted_rows = rows[known], ours.values[own[known]]
    gaps = abs(theirs - fitted_rows).sum(axis=1) > 1e-5 * abs(fitted_rows).sum(axis=1)
    if gaps.any():
        raise ValueError(
            f"The nodes {preview(data.nodes[i] for i in nodes[known[gaps]])} were fitted with "
            "other features, and would keep their fitted positions. If they are new, give them "
            "labels that the fit lacks. Otherwise pass their fitted features, or fit again."
        )
    order = np.argsort(nodes, kind="stable")
    return rows[order[np.searchsorted(nodes[order], new)]]


def match_dyads(fit: Fit, nodes: NodeMatch, family: Any) -> Match:
    """Find the layers and covariates too. The estimator's ``family`` says what new layers hold."""
    fitted, data, families = fit.data, nodes.data, list(fit.posterior.model.families)
    new = np.flatnonzero(nodes.number >= len(fitted.nodes))
    labels = (*fitted.nodes, *(data.nodes[node] for node in new))
    dyads = subsets.renumber(data._dyads, nodes.number, len(labels))
    dyads = with_fitted_kinds(dyads, fitted._dyads, labels)
    dyads = with_fitted_groups(dyads, fitted, data, labels)
    parts = subsets.unstack(dyads)
    twins = _find_twins(fit, data, parts)
    _refuse_misspelt(fitted, data, twins)

    source = np.full(len(fitted), -1)  # the layer of the input that each one is
    source[twins[twins >= 0]] = np.flatnonzero(twins >= 0)
    source = np.append(source, np.flatnonzero(twins < 0))
    nobody = np.zeros((1, len(labels)), dtype=bool)
    absent = {
        flag: Dyads.build(
            len(labels), [flag], nobody, nobody, kinds=dyads.kinds, groups=dyads.groups
        )
        for flag in set(fitted.directed.tolist())
    }
    dyads = subsets.stack(
        [parts[own] if own >= 0 else absent[fitted.directed[k]] for k, own in enumerate(source)]
    )
    layers = (*fitted.layers, *(data.layers[own] for own in source[len(fitted) :]))
    if fitted.waves and len(layers) > len(fitted):
        raise ValueError(
            f"The fit has waves, so the layers of X need names, like {preview(fitted.layers)}."
        )
    added = _new_families(family, layers[len(fitted) :], data._named_layers)
    check_values(dyads, labels, layers, [*map(type, families), *added])
    for kind, own in zip(added, source[len(fitted) :], strict=True):
        # From the fitted nodes alone, so that new nodes do not affect each other's positions.
        known = subsets.among(parts[own], np.arange(len(labels)) < len(fitted.nodes))
        families.append(kind.of_layer(nonzero_values(known)[0], int(known.counts[0])))
        check_levels(data.layers[own], families[-1])
    covariates = _match_covariates(fitted, nodes, dyads, layers, source)
    features = nodes.features if fit.posterior.model.settings.feature_weight else None
    sizes = len(fitted.nodes), len(fitted)
    return Match(dyads, *sizes, tuple(families), covariates, nodes.rows, features)


def _find_twins(fit: Fit, data: Multiplex, parts: list[Dyads]) -> np.ndarray:
    """Return the fitted layer that each layer is, or -1. Give its part that layer's direction."""
    fitted, twins = fit.data, np.full(len(data), -1)
    for k, name in enumerate(data.layers):
        if data._named_layers:
            twin = fitted._layer_index.get(name, -1)
        else:
            twin = k if len(data) == len(fitted) else -1
        if twin < 0:
            continue
        part = orient(parts[k], fitted.directed[twin])
        if part is None and data._named_layers:
            raise ValueError(
                f"Layer {name!r} was undirected in the fit, but in X some of its edges go one way "
                "only. Make it symmetric, give it a new name, or fit it as directed."
            )
        valued = not isinstance(fit.posterior.model.families[twin], Bernoulli)
        if part is not None and (data._named_layers or agrees(part, fitted._dyads, twin, valued)):
            twins[k], parts[k] = twin, part
    return twins


def _new_families(family: Any, layers: Labels, named: bool) -> list[type[Family]]:
    if layers and not named and isinstance(family, Mapping):
        raise ValueError(
            "X has a new layer without a name, so family, which is a dict by layer, cannot say "
            "what it holds. Name the layers, as a dict of graphs or a Multiplex does."
        )
    return [FAMILIES[name] for name in family_names(family, layers, others=family)]


def locate_layer(fitted: Multiplex, layer: Hashable, by_relation: bool = False) -> int:
    """Return the position of one layer or relation. None will do if there is only one."""
    what, labels = ("relation", fitted.relations or ()) if by_relation else ("layer", fitted.layers)
    if not isinstance(layer, Hashable):
        raise TypeError(f"layer must be the label of one {what}; got {layer!r}.")
    if layer is None and len(labels) > 1:
        raise ValueError(f"Name a {what}; there are {preview(labels)}.")
    if layer is None:
        return 0
    wanted = [layer] if by_relation else in_waves([layer], fitted._calendar)
    return int(find_labels(wanted, index_labels(labels, what), f"fitted {what}s")[0])


def locate_dyads(fitted: Multiplex, pairs: Any, layer: Hashable) -> Triple:
    """Return layers, senders and receivers that broadcast to the shape of the answer."""
    if not isinstance(pairs, DyadView):
        return locate_pairs(pairs, layer, fitted._node_index, *fitted._design)
    if layer is not None:
        raise ValueError("The rows of a view by dyad have their own layers; leave out `layer`.")

    def translate(positions: np.ndarray, labels: Labels, index: Index, what: str) -> np.ndarray:
        used, inverse = np.unique(positions, return_inverse=True)
        return locate([labels[position] for position in used], index, what)[inverse]

    k, i, j, _ = pairs._outcomes()
    return (
        translate(k, pairs.data.layers, fitted._layer_index, "fitted layers"),
        translate(i, pairs.data.nodes, fitted._node_index, "fitted nodes"),
        translate(j, pairs.data.nodes, fitted._node_index, "fitted nodes"),
    )


def is_unlabelled(X: Any) -> bool:
    """Tell whether X is matrices without node labels."""
    return all(
        isinstance(each, np.ndarray | list)
        or sparse.issparse(each)
        or (is_frame(each) and all(isinstance(axis, pd.RangeIndex) for axis in each.axes))
        for each in members(X)
    )


def agrees(layer: Dyads, fitted: Dyads, k: int, valued: bool = False) -> bool:
    """Tell whether a layer equals fitted layer k wherever both are observed."""
    for side in (layer, subsets.take_layers(fitted, [k])):
        _, i, j = side.decode(side.nonzero()[0])
        known = (i < fitted.n_nodes) & (j < fitted.n_nodes)
        i, j = i[known], j[known]
        ours, theirs = layer.value_at(0, i, j), fitted.value_at(k, i, j)
        differ = ours != theirs if valued else (ours > 0) != (theirs > 0)
        if np.any(differ & layer.is_observed(0, i, j) & fitted.is_observed(k, i, j)):
            return False
    return True


def _refuse_misspelt(fitted: Multiplex, data: Multiplex, layer: np.ndarray) -> None:
    spellings = {str(name).strip(): name for name in fitted.layers}
    for k in np.flatnonzero(layer < 0) if data._named_layers else ():
        if (text := str(data.layers[k]).strip()) in spellings:
            raise ValueError(
                f"Layer {data.layers[k]!r} would be a new layer, though the fit has "
                f"{spellings[text]!r}. If they are the same, give them one type and spelling. "
                "Otherwise rename it."
            )


def refuse_unknown_covariates(fitted: Multiplex, names: Iterable[str]) -> None:
    if unused := [name for name in names if name not in fitted.covariates]:
        raise ValueError(
            f"The fit has no covariate {preview(unused)}; it has "
            f"{preview(fitted.covariates) or 'none'}. Pass a dict with the fitted names, or refit."
        )


def _match_covariates(
    fitted: Multiplex, nodes: NodeMatch, dyads: Dyads, layers: Labels, source: np.ndarray
) -> tuple[Covariate, ...]:
    given = nodes.data.covariates
    missing = [name for name in fitted.covariates if name not in given]
    if missing and (others := [name for name in given if name not in fitted.covariates]):
        raise ValueError(
            f"X lacks the fitted covariates {preview(missing)} and has {preview(others)} instead. "
            "Covariates are matched by name: rename them, or drop them with select_covariates."
        )
    if missing and dyads.n_nodes > len(fitted.nodes):
        raise ValueError(
            f"X has new nodes, whose covariates {preview(missing)} the fit cannot know. Pass "
            "covariates= for all nodes of X, or add them with Multiplex.with_covariates."
        )
    for name in missing:
        if fitted.covariates[name].by_layer and len(source) > len(fitted):
            raise ValueError(
                f"The covariate {name!r} differs by layer, so the fit cannot know it in the new "
                f"layer {layers[-1]!r}. Pass covariates=, or add it with Multiplex.with_covariates."
            )
        check_covariate(name, fitted.covariates[name], dyads, fitted.nodes, layers)
    # A fitted node that X lacks has no observed dyad, so any row will do for it.
    origin = np.zeros(dyads.n_nodes, dtype=np.int64)
    origin[nodes.number[nodes.number >= 0]] = np.flatnonzero(nodes.number >= 0)
    covariates = dict(fitted.covariates)
    for name in covariates.keys() & given.keys():
        own, known = given[name].take(origin), covariates[name]
        covariates[name] = overlay(own, known, source) if own.by_layer or known.by_layer else own
    return tuple(covariates.values())


def overlay(given: Covariate, fitted: Covariate, source: Iterable[int]) -> Covariate:
    """Return for each layer the ``source`` layer of a given covariate, or at -1 the fitted one."""
    if fitted.n_nodes < given.n_nodes:  # a new node has no dyads in the latter
        fitted = fitted.take(np.minimum(np.arange(given.n_nodes), fitted.n_nodes - 1))
    return LayeredCovariate(
        tuple(
            given.for_layer(own) if own >= 0 else fitted.for_layer(k)
            for k, own in enumerate(source)
        )
    )


def with_fitted_kinds(dyads: Dyads, fitted: Dyads, labels: Labels) -> Dyads:
    """Give the fitted nodes their fitted kinds, so that no dyad within a kind is observed."""
    if fitted.kinds is None:
        return dyads
    n_known, present = fitted.n_nodes, (dyads.sends | dyads.receives).any(axis=0)
    kinds = np.append(fitted.kinds, np.zeros(dyads.n_nodes - n_known, dtype=bool))
    if dyads.kinds is not None:
        differ = (dyads.kinds != kinds)[:n_known][present[:n_known]]
        # Which kind is called the first is arbitrary.
        kinds[n_known:] = dyads.kinds[n_known:] ^ (2 * differ.sum() > len(differ))
    elif len(new := n_known + np.flatnonzero(present[n_known:])):
        raise ValueError(
            f"The fit is bipartite, but X does not say of which kind the new nodes "
            f"{preview([labels[node] for node in new])} are. Read X with bipartite=True."
        )
    k, i, j = dyads.decode(dyads.nonzero()[0])
    if (wrong := (kinds[i] == kinds[j]) | (dyads.directed[k] & kinds[i])).any():
        source, target = (end[wrong.argmax()] for end in (i, j))
        within = kinds[source] == kinds[target]
        cause = "joins two nodes of one kind" if within else "goes from a target to a source"
        raise ValueError(
            f"The fit is bipartite, but the edge of X from {labels[source]!r} to "
            f"{labels[target]!r} {cause}. Drop such edges, or fit without bipartite=True."
        )
    return subsets.rebuild(dyads, kinds=kinds)


def with_fitted_groups(dyads: Dyads, fitted: Multiplex, data: Multiplex, labels: Labels) -> Dyads:
    """Give the fitted nodes their fitted groups, and new nodes those that the input names."""
    if fitted.groups is None:
        return dyads if dyads.groups is None else subsets.without_groups(dyads)
    new = labels[len(fitted.nodes) :]
    if new and data.groups is None:
        raise ValueError(
            f"The fit has groups, but X does not say in which the new nodes {preview(new)} are. "
            "Declare the groups of X as for the fit, with within() or group=."
        )
    stated = data.groups or ()
    groups = number_groups([*fitted.groups, *(stated[data._node_index[node]] for node in new)])
    _, i, j = dyads.decode(dyads.nonzero()[0])
    if (wrong := groups[i] != groups[j]).any():
        raise ValueError(
            f"The edge of X from {labels[i[wrong.argmax()]]!r} to {labels[j[wrong.argmax()]]!r} "
            "joins two of the fitted groups. Drop such edges, or fit without groups."
        )
    if dyads.groups is not None:
        present = (dyads.sends | dyads.receives).any(axis=0)
        pairs = np.unique(np.column_stack([groups, dyads.groups])[present], axis=0)
        if len(pairs) > len(np.unique(pairs[:, 0])):  # X cuts a fitted group in two
            dyads = subsets.without_groups(dyads)
    return subsets.rebuild(dyads, groups=groups)


def refuse_unrelated(fitted: Multiplex, X: Any, nodes: NodeMatch) -> None:
    """Refuse unlabelled matrices that have only their row numbers in common with the fit."""
    if not is_unlabelled(X):
        return
    dyads = _among_fitted(fitted, nodes)
    same_layers = len(nodes.data) == len(fitted)
    pairs = ((k if same_layers else 0, k) for k in range(len(fitted)))
    if not any(_repeats(dyads, own, fitted, twin) for own, twin in pairs):
        raise ValueError(
            "X has no node labels and differs from the fitted data. Its row i would be taken for "
            "the fitted node i, and would keep its fitted position. For another network use "
            "fit_transform; if these are the same nodes, pass Multiplex.from_arrays(X)."
        )


def refuse_slice(fitted: Multiplex, X: Any, nodes: NodeMatch) -> None:
    """Refuse a table that seems to be some rows of the one whose other rows were fitted."""
    columns = getattr(X, "column_names", getattr(X, "columns", None))
    if columns is None:
        return
    data, dyads = nodes.data, _among_fitted(fitted, nodes)
    if all(column in data._node_index for column in columns):
        overlaps = len(X) < len(columns) and _mirrors(dyads, fitted._dyads)
        cause = "rows of a symmetric matrix, whose mirror images the fit has seen"
    else:
        twins = (fitted._layer_index.get(layer) for layer in data.layers)
        overlaps = any(
            twin is not None and not _repeats(dyads, k, fitted, twin)
            for k, twin in enumerate(twins)
        )
        cause = "rows of a table of edges, and each fold takes the others' edges for non-edges"
    if overlaps:
        raise ValueError(
            f"X seems to be some {cause}. Such a score cannot be trusted: make a Multiplex of the "
            "whole, and split data.by_dyad(). If X is a whole network, pass it as a Multiplex."
        )


def _among_fitted(fitted: Multiplex, nodes: NodeMatch) -> Dyads:
    n = len(fitted.nodes)
    return subsets.renumber(nodes.data._dyads, np.where(nodes.number < n, nodes.number, -1), n)


def _repeats(dyads: Dyads, k: int, fitted: Multiplex, twin: int) -> bool:
    layer = orient(subsets.take_layers(dyads, [k]), fitted.directed[twin])
    return layer is not None and agrees(layer, fitted._dyads, twin)


def _mirrors(dyads: Dyads, fitted: Dyads) -> bool:
    """Tell whether the fit has the reverse of each edge of one layer, wherever it observes it."""
    _, i, j = dyads.decode(dyads.edges)
    seen = fitted.is_observed(0, j, i)
    return bool(seen.any() and fitted.is_edge(0, j[seen], i[seen]).all())
