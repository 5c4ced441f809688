"""Judge models: by information criteria, by a search among them, and on held-out dyads."""

import ctypes
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from lsmmn._data import DyadView, Multiplex, as_multiplex
from lsmmn._data.ingest.frames import is_by_name
from lsmmn._data.ingest.matrices import split
from lsmmn._data.labels import label_index, locate
from lsmmn._dyads import subsets
from lsmmn._dyads.keys import pair_keys
from lsmmn._dyads.subsample import MAX_LISTED_DYADS, observed_pairs
from lsmmn._estimator import LatentSpaceMultiplex, as_output, fit_of
from lsmmn._inference.workers import Workers, count_jobs
from lsmmn._posterior import Fit, criteria
from lsmmn._utils.limits import MAX_COMPONENTS
from lsmmn._utils.warn import warn
from lsmmn._validation.constraints import (
    BOOL,
    FRACTION,
    SEED,
    check,
    check_parameters,
    make_generator,
)
from lsmmn._validation.folds import FitArguments, read_training_data
from lsmmn._validation.parameters import bind_model

CRITERIA = ("dic", "waic", "loo")

KINDS = (None, "shared", "per_layer")
N_DRAWS = 250  # in each chain of a candidate
# A difference in deviance below this means little, however small its standard error.
NEGLIGIBLE = 8.0


# A row of the table. A criterion is a deviance, or each dyad's or pair's share of it.
Assessment = dict[str, Any]


def compare(
    models: Mapping[Hashable, Any] | Iterable[Any], by: str = "loo", *, unit: str = "auto"
) -> pd.DataFrame:
    """Tabulate DIC, WAIC and LOO for models of the same dyads, best first.

    Parameters
    ----------
    models : dict or list of LatentSpaceMultiplex
        Fitted models, by name. Their covariates, and the order of nodes and layers, may differ.
        A mixture of variational and exact fits gets a warning.
    by : {"loo", "waic", "dic", "dyad", "pair"}, default="loo"
        The criterion to sort by. Above 25 million dyads only "dic" serves, and stands alone.
        "dyad" or "pair" sorts by LOO, with that ``unit``.
    unit : {"auto", "dyad", "pair"}, default="auto"
        What WAIC and LOO leave out, as ``by`` in :meth:`LatentSpaceMultiplex.loo`. "auto" is a
        pair if any model has reciprocity or pair effects, and else a dyad.

    Returns
    -------
    DataFrame
        ``dic``, ``waic`` and ``loo`` are deviances, so lower is better. ``d_loo`` is the distance
        from the lowest, and ``d_loo_se`` its standard error; likewise for the others.
        ``p_loo`` is the effective number of parameters, ``bad_pareto_k`` counts the units for
        which LOO is unreliable, and ``converged`` is each model's ``converged_``.
    """
    check("by", by, *CRITERIA, *criteria.UNITS)
    check("unit", unit, "auto", *([by] if by in criteria.UNITS else criteria.UNITS))
    if by in criteria.UNITS:
        by, unit = "loo", by
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a dict or a list of fitted models, not {models!r}.")
    named = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    if not named:
        raise ValueError("There are no models to compare.")
    fits = {name: fit_of(model) for name, model in named.items()}
    first_name, first = next(iter(fits.items()))
    for name, fit in fits.items():
        _require_same_outcomes(first, fit, f"The models {first_name!r} and {name!r}")
    if unit == "auto":
        unit = "pair" if any(fit.posterior.model.couples_pairs for fit in fits.values()) else "dyad"
    names = [by] if by == "dic" and first.data.n_dyads > MAX_LISTED_DYADS else CRITERIA
    assessments = [assess(fit, names, first.data, unit) for fit in fits.values()]
    table = _without_methods(_tabulate(assessments)).set_axis(label_index(tuple(fits), "model"))
    return table.sort_values(by, kind="stable")


def assess(fit: Fit, names: Sequence[str], ordered_as: Multiplex, unit: str) -> Assessment:
    row: Assessment = {}
    if set(names) != {"dic"}:  # these come first, since they refuse large data at once
        found = criteria.predictive_criteria(fit, unit, with_loo="loo" in names)
        order = np.argsort(_keys_in(ordered_as, fit.data, unit))
        for name, criterion in found.items():
            row[name] = -2 * criterion.pointwise[order]
        row[f"p_{name}"] = criterion.effective_parameters
        if counts := criterion.pareto_k_counts:
            row["bad_pareto_k"] = counts["bad"] + counts["very_bad"]
    row |= {"converged": fit.posterior.converged, "is_vi": fit.posterior.method == "vi"}
    return {"dic": criteria.dic(fit)} | row if "dic" in names else row


def _tabulate(assessments: list[Assessment]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name in assessments[0]:
        columns[name] = totals = np.array([np.sum(each[name]) for each in assessments])
        if name in CRITERIA:
            columns[f"d_{name}"] = totals - totals.min()
        if np.ndim(best := assessments[totals.argmin()][name]):
            columns[f"d_{name}_se"] = [criteria.standard_error(x[name] - best) for x in assessments]
    return pd.DataFrame(columns).astype({"converged": bool})


def _without_methods(table: pd.DataFrame) -> pd.DataFrame:
    """Warn if they differ. With method="auto", a richer model can get "vi" unasked."""
    if table.pop("is_vi").nunique() > 1:
        warn(
            "Some of these models were fitted by method='vi' and others exactly. That alone can "
            "move their criteria by several standard errors. Give all the same method, or "
            "compare their score on held-out dyads."
        )
    return table


def _keys_in(target: Multiplex, data: Multiplex, unit: str) -> np.ndarray:
    """Return the keys that the observed dyads or pairs of ``data`` have in ``target``."""
    node = locate(data.nodes, target._node_index, "nodes")
    if unit == "pair":
        i, j = (node[end] for end in observed_pairs(data._dyads))
        return pair_keys(len(node), i, j)
    k, i, j, _ = data._dyads.at(np.arange(data.n_dyads))
    layer = locate(data.layers, target._layer_index, "layers")
    return target._dyads.encode(layer[k], node[i], node[j])


def _require_same_outcomes(first: Fit, other: Fit, who: str) -> None:
    """Refuse fits whose likelihoods are of different dyads, values or kinds of outcome."""
    data, dyads = first.data, None
    if set(data.nodes) == set(other.data.nodes) and set(data.layers) == set(other.data.layers):
        dyads = other.data.select_layers(data.layers).select_nodes(data.nodes)._dyads
    edges = data._dyads.with_values(data._dyads.edges)
    if dyads is None or not edges.equals(dyads.with_values(dyads.edges)):
        raise ValueError(
            f"{who} were fitted to different dyads, so their criteria cannot be compared: "
            f"{data!r} and {other.data!r}. Refit them to the same data and mask, or compare their "
            "score on held-out dyads."
        )
    families = dict(zip(other.data.layers, other.posterior.model.families, strict=True))
    for k, layer in enumerate(data.layers):
        ours, theirs = first.posterior.model.families[k], families[layer]
        if ours.explains != theirs.explains:
            raise ValueError(
                f"{who} explain different things in layer {layer!r}: family={ours.name!r} gives "
                f"{ours.explains}, and family={theirs.name!r} gives {theirs.explains}. Compare "
                "their predict_proba on held-out dyads instead."
            )
        own, foreign = (subsets.take_layers(x, [k]) for x in (data._dyads, dyads))
        if ours.name != "bernoulli" and not own.equals(foreign):
            raise ValueError(
                f"{who} were fitted to different values in layer {layer!r}, so their criteria "
                "cannot be compared. Refit them to the same data."
            )


class _Candidate(NamedTuple):
    n_components: int | str
    sender: str | None
    receiver: str | None
    covariates: tuple[str, ...]

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields[:3]}

    def n_parameters(self, data: Multiplex) -> int:
        rows = {None: 0, "shared": 1, "per_layer": len(data), "hierarchical": len(data) + 1}
        n_axes = self.n_components if not isinstance(self.n_components, str) else MAX_COMPONENTS
        per_node = n_axes + rows[self.sender] + rows[self.receiver]
        return per_node * len(data.nodes) + len(self.covariates)


class ModelSearch(MetaEstimatorMixin, TransformerMixin, BaseEstimator):
    """Search dimension, node effects and covariates by an information criterion, and refit.

    The search is stepwise. It fits all candidates that differ from the present choice in one
    setting, with short chains, and moves until the choice stays. The choice is the simplest model
    whose deviance is within one standard error, or within 8, of the lowest.

    Parameters
    ----------
    estimator : LatentSpaceMultiplex, default=None
        All the other settings. Its own dimension and node effects are tried only if they are
        listed below. None is the default estimator.
    n_components : list of int, default=(1, 2, 3, 4)
        The dimensions to try. "auto" may be among them, and counts as the most complex.
    sender, receiver : list, default=(None, "shared", "per_layer")
        The kinds of node effect to try, which may include "hierarchical". ``receiver`` is not used
        if all layers are undirected.
    select_covariates : bool, default=True
        Try the model without each covariate. If False, all stay in.
    criterion : {"loo", "waic", "dic"}, default="loo"
        As in :func:`compare`. Only "dic" serves large data. With reciprocity or pair effects, the
        other two leave out pairs.
    n_jobs : int, default=None
        The number of candidates that are fitted at once. They share the cores that ``estimator``
        may use. Results do not depend on it.
    random_state : int, Generator or RandomState, default=None
        The seed. None takes that of ``estimator``.

    Attributes
    ----------
    best_estimator_ : LatentSpaceMultiplex
        The choice, refitted with the chains that ``estimator`` asks for.
    best_params_ : dict
        Its ``n_components``, ``sender``, ``receiver`` and ``covariates``.
    results_ : DataFrame
        A row for each candidate that was fitted, lowest deviance first, with the columns of
        :func:`compare`. ``chosen`` marks the choice.
    """

    __module__ = "lsmmn"  # where pickles look for it

    _allowed: ClassVar[dict[str, Any]] = {
        "estimator": [LatentSpaceMultiplex, None],
        "n_components": [Sequence, np.ndarray, Integral],
        "sender": [Sequence, None],
        "receiver": [Sequence, None],
        "select_covariates": [BOOL],
        "criterion": CRITERIA,
        "n_jobs": [Integral, None],
        "random_state": SEED,
    }

    best_estimator_: LatentSpaceMultiplex
    results_: pd.DataFrame
    _dropped: set[str]
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __init__(
        self,
        estimator: LatentSpaceMultiplex | None = None,
        *,
        n_components: Sequence[int | str] = (1, 2, 3, 4),
        sender: Sequence[str | None] = KINDS,
        receiver: Sequence[str | None] = KINDS,
        select_covariates: bool = True,
        criterion: str = "loo",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.n_components = n_components
        self.sender = sender
        self.receiver = receiver
        self.select_covariates = select_covariates
        self.criterion = criterion
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, *, mask: Any = None, covariates: Any = None) -> Self:
        """Search, and refit the choice.

        Parameters
        ----------
        X, y, mask, covariates
            As in :meth:`LatentSpaceMultiplex.fit`.

        Returns
        -------
        self
        """
        check_parameters(self)
        template = clone(self.estimator or LatentSpaceMultiplex())
        data = read_training_data(X, y, mask, covariates)
        if self.criterion != "dic":
            criteria.require_listable(data)
        seed = template.random_state if self.random_state is None else self.random_state
        if not isinstance(seed, Integral):
            seed = int(make_generator(seed).integers(2**31))
        template.set_params(random_state=seed)

        choice, table = self._search(template, data)
        best = template.set_params(**choice.settings())
        best.fit(data.select_covariates(choice.covariates))
        best._fit_arguments = FitArguments.of(X, mask, covariates, data)
        self.__dict__.update(
            best_estimator_=best,
            best_params_=choice._asdict(),
            results_=table,
            _dropped=set(data.covariates) - set(choice.covariates),
        )
        return self

    def _search(
        self, template: LatentSpaceMultiplex, data: Multiplex
    ) -> tuple[_Candidate, pd.DataFrame]:
        options = self._options(template, data)
        usual = {"n_components": 2, "sender": "shared", "receiver": "shared"}
        first = (usual[name] if usual[name] in own else own[0] for name, own in options.items())
        choice = _Candidate._make([*first, tuple(data.covariates)])
        tried: dict[_Candidate, Assessment] = {}
        share = max(count_jobs(template.n_jobs) // count_jobs(self.n_jobs), 1)
        quiet = clone(template).set_params(n_jobs=share, verbose=False)
        fits = _Interruptible(partial(_try, quiet, data, self.criterion))
        with Workers(self.n_jobs) as workers, closing(fits):
            while new := [c for c in self._around(choice, options, data) if c not in tried]:
                tried |= dict(zip(new, workers.map(fits.run, new), strict=True))
                table = _tabulate(list(tried.values())).drop(columns="converged")
                gap = table[f"d_{self.criterion}"]
                close = gap <= np.maximum(table.get(f"d_{self.criterion}_se", 0.0), NEGLIGIBLE)
                rivals = [(c, gap[row]) for row, c in enumerate(tried) if close[row]]
                choice = min(rivals, key=lambda rival: (rival[0].n_parameters(data), rival[1]))[0]
        settings = pd.DataFrame(list(tried), dtype=object)
        settings["n_components"] = settings["n_components"].infer_objects()
        table = settings.join(_without_methods(table)).assign(chosen=[x == choice for x in tried])
        return choice, table.sort_values(self.criterion, kind="stable", ignore_index=True)

    def _options(self, template: LatentSpaceMultiplex, data: Multiplex) -> dict[str, list[Any]]:
        """Return the values to try, having checked each before any fit starts."""
        options = {}
        for name in _Candidate._fields[:3]:
            given: Any = getattr(self, name) if name != "receiver" or data.directed.any() else None
            several = isinstance(given, Iterable) and not isinstance(given, str)
            options[name] = list(dict.fromkeys(given if several else [given]))
            if not options[name]:
                raise ValueError(f"{name} is empty. List at least one value to try.")
            for value in options[name]:
                trial = clone(template).set_params(
                    **{"n_components": int(template.layer_positions), "receiver": None}
                )
                check_parameters(trial.set_params(**{name: value}))
                bind_model(trial.get_params(), data)
        return options

    def _around(
        self, centre: _Candidate, options: dict[str, list[Any]], data: Multiplex
    ) -> Iterator[_Candidate]:
        yield centre
        for name, values in options.items():
            others = (value for value in values if value != getattr(centre, name))
            yield from (centre._replace(**{name: value}) for value in others)
        for name in data.covariates if self.select_covariates else ():
            kept = set(centre.covariates) ^ {name}
            yield centre._replace(covariates=tuple(x for x in data.covariates if x in kept))

    def summary(self) -> pd.DataFrame:
        """Return a copy of ``results_``."""
        check_is_fitted(self)
        return self.results_.copy()

    def transform(self, X: Any, *, mask: Any = None, covariates: Any = None) -> Any:
        """Return the positions of the nodes of X under ``best_estimator_``.

        Parameters
        ----------
        X, mask, covariates
            As in :meth:`LatentSpaceMultiplex.transform`.

        Returns
        -------
        ndarray of shape (n_nodes of X, n_components)
        """
        covariates = self._chosen(covariates)
        return as_output(self, *self.best_estimator_._embed(X, mask, covariates))

    def fit_transform(
        self, X: Any, y: Any = None, *, mask: Any = None, covariates: Any = None
    ) -> Any:
        """Search, refit, and return the position of each node.

        Parameters
        ----------
        X, y, mask, covariates
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_nodes, n_components)
        """
        self.fit(X, y, mask=mask, covariates=covariates)
        return as_output(self, *self.best_estimator_._own_positions())

    def score(self, X: Any, y: Any = None, *, mask: Any = None, covariates: Any = None) -> float:
        """Return the score of ``best_estimator_``.

        Parameters
        ----------
        X, y, mask, covariates
            As in :meth:`LatentSpaceMultiplex.score`.

        Returns
        -------
        float
        """
        covariates = self._chosen(covariates)
        return self.best_estimator_.score(X, y, mask=mask, covariates=covariates)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output's columns. ``input_features`` is ignored."""
        check_is_fitted(self)
        return self.best_estimator_.get_feature_names_out()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(LatentSpaceMultiplex()).input_tags
        return tags

    def _chosen(self, covariates: Any) -> Any:
        """Leave out of an argument the covariates that the search dropped."""
        check_is_fitted(self)
        if covariates is None or not self._dropped:
            return covariates
        if not is_by_name(covariates):
            covariates = {f"x{f}": values for f, values in enumerate(split(covariates))}
        return {name: x for name, x in covariates.items() if name not in self._dropped} or None


class _Interruptible:
    """A function whose ``close`` passes Ctrl-C on to the threads that are inside ``run``.

    Python interrupts the main thread alone. A candidate is a whole fit with its criteria, and
    this stops it wherever Ctrl-C would.
    """

    def __init__(self, function: Callable[[_Candidate], Assessment]) -> None:
        self._function = function
        self._threads: set[int] = set()
        self._stopped = False

    def run(self, candidate: _Candidate) -> Assessment:
        try:
            self._threads.add(threading.get_ident())
            if self._stopped:
                raise InterruptedError("The search was cancelled.")
            return self._function(candidate)
        finally:
            self._threads.discard(threading.get_ident())

    def close(self) -> None:
        self._stopped = True
        for thread in self._threads - {threading.get_ident()}:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
            )


def _try(
    template: LatentSpaceMultiplex, data: Multiplex, criterion: str, candidate: _Candidate
) -> Assessment:
    estimator = clone(template).set_params(**candidate.settings())
    if estimator.n_draws == "auto":
        estimator.set_params(n_draws=N_DRAWS)
    fit = estimator._infer(data.select_covariates(candidate.covariates))
    return assess(fit, [criterion], data, "pair" if fit.posterior.model.couples_pairs else "dyad")


def hold_out(X: Any, share: float = 0.1, *, random_state: Any = None) -> tuple[Multiplex, DyadView]:
    """Hide a share of each layer's edges, and as many of its non-edges.

    It never lists all dyads, so it serves networks too large for scikit-learn's splitters. Edges
    are commoner in the sample than in the network: judge by a ranking such as AUC, not by
    log-loss. For the same reason the fit takes the network to be sparser by about ``share``.
    A negative value counts as a non-edge, so few of those are hidden in a sparse layer.

    Parameters
    ----------
    X : Multiplex, graphs or matrices
        Whatever :meth:`LatentSpaceMultiplex.fit` takes.
    share : float, default=0.1
        The share of edges to hide. Of the non-edges, at most this share is hidden.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    train : Multiplex
        The data, with the sample unobserved.
    test : DyadView
        The sample, with its outcomes in ``y``.

    Examples
    --------
    >>> import networkx as nx
    >>> train, test = hold_out(nx.cycle_graph(100), 0.2, random_state=0)
    >>> train.n_edges, len(test), int(test.y.sum())
    (80, 40, 20)
    """
    if not FRACTION.holds(share):
        raise ValueError(f"share must lie between 0 and 1, as 0.1 does for a tenth, not {share!r}.")
    data, rng = as_multiplex(X), make_generator(random_state)
    dyads = data._dyads
    layers = np.split(dyads.edges, np.cumsum(dyads.edge_counts)[:-1])
    firsts = np.cumsum(dyads.counts) - dyads.counts
    sample = []
    for edges, first, n_dyads in zip(layers, firsts, dyads.counts, strict=True):
        n_hidden = round(share * len(edges))
        n_others = min(n_hidden, round(share * (n_dyads - len(edges))))
        # Even if every edge is drawn, enough non-edges are left.
        ranks = first + rng.choice(n_dyads, len(edges) + n_others, replace=False)
        k, i, j, is_edge = dyads.at(ranks)
        non_edges = dyads.encode(k, i, j)[~is_edge]
        sample += [rng.choice(edges, n_hidden, replace=False), non_edges[:n_others]]
    keys = np.concatenate(sample)
    if len(keys) == 0:
        raise ValueError(
            f"share={share} of each layer's edges rounds to none, as there are {data.n_edges:,} "
            "in all. Raise it."
        )
    train, test = (data._replace(dyads=cut(dyads, keys)) for cut in (subsets.hide, subsets.keep))
    if train.n_edges == 0:
        raise ValueError(
            f"share={share} of each layer's edges rounds to all {data.n_edges:,} of them, which "
            "leaves none to fit. Lower it."
        )
    return train, test.by_dyad()
