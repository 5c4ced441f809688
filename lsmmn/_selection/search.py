"""Choose the dimension, the node effects and the covariates."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from lsmmn._data import Multiplex
from lsmmn._data.ingest.frames import is_by_name
from lsmmn._data.ingest.matrices import split
from lsmmn._estimator import LatentSpaceMultiplex
from lsmmn._inference.workers import Workers, count_jobs
from lsmmn._posterior.criteria import require_listable
from lsmmn._selection.compare import CRITERIA, Assessment, assess, tabulate, warn_if_methods_differ
from lsmmn._utils.limits import MAX_COMPONENTS
from lsmmn._utils.random import make_generator
from lsmmn._utils.sklearn import wants_pandas
from lsmmn._validation.constraints import StrOptions, check_parameters
from lsmmn._validation.folds import FitArguments, read_training_data
from lsmmn._validation.parameters import bind_model

if TYPE_CHECKING:
    import pandas as pd

KINDS = (None, "shared", "per_layer")
N_DRAWS = 250  # in each chain of a candidate
# A difference in deviance below this means little, however small its standard error.
NEGLIGIBLE = 8.0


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

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "estimator": [LatentSpaceMultiplex, None],
        "n_components": [Sequence, np.ndarray, Integral],
        "sender": [Sequence, None],
        "receiver": [Sequence, None],
        "select_covariates": ["boolean"],
        "criterion": [StrOptions(set(CRITERIA))],
        "n_jobs": [Integral, None],
        "random_state": ["random_state", np.random.Generator],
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
            require_listable(data)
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
        import pandas as pd

        options = self._options(template, data)
        usual = {"n_components": 2, "sender": "shared", "receiver": "shared"}
        first = (usual[name] if usual[name] in own else own[0] for name, own in options.items())
        choice = _Candidate._make([*first, tuple(data.covariates)])
        tried: dict[_Candidate, Assessment] = {}
        share = max(count_jobs(template.n_jobs) // count_jobs(self.n_jobs), 1)
        quiet = clone(template).set_params(n_jobs=share, verbose=False)
        fits = _Interruptible(partial(_try, quiet, data, self.criterion))
        with Workers(self.n_jobs) as workers, fits:
            while new := [c for c in self._around(choice, options, data) if c not in tried]:
                tried |= dict(zip(new, workers.map(fits.run, new), strict=True))
                table = tabulate(list(tried.values())).drop(columns="converged")
                gap = table[f"d_{self.criterion}"]
                close = gap <= np.maximum(table.get(f"d_{self.criterion}_se", 0.0), NEGLIGIBLE)
                rivals = [(c, gap[row]) for row, c in enumerate(tried) if close[row]]
                choice = min(rivals, key=lambda rival: (rival[0].n_parameters(data), rival[1]))[0]
        warn_if_methods_differ(tried.values())
        settings = pd.DataFrame(list(tried), dtype=object)
        settings["n_components"] = settings["n_components"].infer_objects()
        table = settings.join(table).assign(chosen=[each == choice for each in tried])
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
        return self.best_estimator_._embed(X, mask, covariates, wants_pandas(self))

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
        return self.best_estimator_._own_positions(wants_pandas(self))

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
    """A context that passes Ctrl-C on to the threads that are inside ``run``.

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

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: Any) -> None:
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
