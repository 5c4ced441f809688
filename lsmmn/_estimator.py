"""The scikit-learn estimator: a thin shell over the model, inference and the posterior."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from lsmmn._advice import advise, warn_if_too_sparse, warn_of_withheld
from lsmmn._data import DyadView, Multiplex
from lsmmn._data.coerce import with_features
from lsmmn._data.labels import Labels, label_index
from lsmmn._effects import tabulate_effects
from lsmmn._fitted import fitted_attributes
from lsmmn._inference import infer
from lsmmn._model.families import FAMILIES
from lsmmn._model.settings import Prior
from lsmmn._posterior import Fit, criteria, export
from lsmmn._posterior.dimension import side_by_side
from lsmmn._posterior.summary import summarise
from lsmmn._prediction import future, matching, probabilities
from lsmmn._prediction.links import top_missing_links
from lsmmn._prediction.new_nodes import embed
from lsmmn._prediction.score import mean_log_predictive
from lsmmn._storage import fit_from_bytes, fit_to_bytes, read_model, write_model
from lsmmn._utils.limits import MAX_COMPONENTS
from lsmmn._validation.constraints import (
    ARRAY,
    BOOL,
    SEED,
    check,
    check_parameters,
    integer,
    make_generator,
    real,
)
from lsmmn._validation.folds import FitArguments, read_training_data, refuse_contradiction
from lsmmn._validation.parameters import NODE_EFFECTS, SWITCHES, bind_model, bind_options

_OUTPUT_CONFIG = "_sklearn_output_config"  # private there, and without it the global setting counts
_SAVED_OUTPUT = "set_output"  # saved among the parameters, if it was called
_SAVED_CLASSIFIER = "classifies"  # likewise, after a fit to dyads and their outcomes
Positions = tuple[np.ndarray, Labels]  # and the node of each row
_ADAPTIVE: dict[str, Any] = {
    "n_components": "auto",
    "sender": "hierarchical",
    "receiver": "hierarchical",
    "reciprocity": True,
    "pair_effects": True,
}
_PAPER: dict[str, Any] = {
    "signed_distances": False,
    "signed_covariates": False,
    "standardize_covariates": False,
    "reference": None,
    "layer_weight": None,
}


class LatentSpaceMultiplex(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Bayesian latent space model of a multiplex network.

    Each node has one position. Each layer has its own density and its own weight on distance::

        logit P(y[k, i, j] = 1) = alpha[k] - beta[k] * |z[i] - z[j]|^2
                                  - sum_f lambda[f] * x[f, i, j] + s[k, i] + r[k, j]

    That is the plain model. :meth:`adaptive` switches on further terms that real networks need,
    :meth:`paper` adds the published model's bounds, and ``family`` models the edges' values.

    Parameters
    ----------
    n_components : int or "auto", default=2
        The dimension of the latent space. With 0 there is none. "auto" samples as many axes
        as the data support. Predictions use them all, and ``embedding_`` keeps those that the data
        determine well.
    max_components : int, default=16
        The most axes that "auto" may use.
    sender, receiver : {None, "shared", "per_layer", "hierarchical"}, default=None
        Node effects ``s`` and ``r``: one for each node, or one for each node and layer.
        "hierarchical" ones are per layer, and are shrunk towards the node's effect in all layers.
        In an undirected layer the sender effect serves both ends.
    signed_distances : bool, default=True
        Let ``beta`` be negative, so that a layer of dislike may join distant nodes.
    reciprocity : bool, default=False
        In each directed Bernoulli layer, an edge adds ``rho`` to the log-odds of its reverse.
    pair_effects : bool, default=False
        Each pair has an effect of its own, in all layers, which a layer weighs by ``gamma``.
        In directed layers it has one for each direction, and those are correlated.
    layer_positions : bool, default=False
        In each layer, every node stands a normal step away from its shared position.
    covariate_effects : {"shared", "per_layer"}, default="shared"
        "per_layer" gives each layer its own ``lambda``, around a shared one.
    family : str or dict, default="bernoulli"
        The distribution of a dyad's value: "bernoulli" (is it above 0?), "poisson",
        "negative_binomial", "ordinal", "lognormal" or "normal". In a dict by layer, the other
        layers are "bernoulli".
    memory : bool, default=False
        In waves, a dyad's last tie, the reverse of that, and its share of earlier ties each add to
        its log-odds, by a coefficient for each relation. An unobserved tie is not an absent one.
    layer_weight : {"auto", "balanced"}, dict or None, default="auto"
        The power of each layer's likelihood. "auto" is 1, but lower for a layer of cliques and for
        layers that repeat each other, and it leaves out features that are unrelated to the edges.
        "balanced" gives every layer about the same say. In a dict by layer the others have 1, and
        None gives 1 to all.
    reference : label, "auto" or None, default="auto"
        The layer whose ``beta`` is 1, which sets the scale of the map. "auto" is the one with the
        clearest map, unless a layer has that name. None is the first.
    reference_intercept : {"estimate", "density"} or float, default="estimate"
        The reference layer's ``alpha``. "density" is the paper's rule: the log-odds of the
        layer's density, plus 2.
    signed_covariates : bool, default=True
        Let ``lambda`` be negative, so that a covariate may raise the chance of an edge.
    standardize_covariates : bool, default=True
        Put the priors on covariates that are centred and scaled, so that their unit and origin do
        not matter. Results are in your units either way. They are only scaled if an intercept is
        fixed or has a bound of your choice.
    prior : Prior, default=None
        None is ``Prior()``.
    method : {"auto", "hmc", "gibbs", "langevin", "vi"}, default="auto"
        Hamiltonian Monte Carlo and the paper's Metropolis-within-Gibbs sampler are exact.
        Langevin dynamics has a small bias, and is much quicker for large or rich models.
        Variational inference is quickest, and gives a map but no intervals. "auto" is
        "hmc" while that is quick, then "langevin" up to some minutes, and then "vi".
    init : {"auto", "geodesic"}, array-like or dict, default="auto"
        "auto" optimises from many starts and keeps the best. "geodesic" is the paper's start.
        Positions come as (n_nodes, n_components), or by node in a dict or DataFrame. With
        ``n_components="auto"`` they may have any number of columns.
    n_init : "auto" or int, default="auto"
        The number of starts that ``init="auto"`` tries. "langevin" has one for each chain, and
        adds more by itself where the chains hold different maps.
    n_chains : int, default=4
        The number of chains. "vi" has one.
    n_warmup : "auto" or int, default="auto"
        The iterations of each chain that tune the sampler and are dropped. For "vi", the most
        steps to take.
    n_draws : "auto" or int, default="auto"
        The draws to keep from each chain. "auto" samples until ``target_ess`` is met, or else stops
        at a cap and warns.
    target_ess : "auto" or int, default="auto"
        The bulk effective sample size at which a fit has converged. R-hat must also be at most
        ``1 + 4 / target_ess``, or 1.01 if that is more. "auto" is 100 for "langevin", whose bias
        exceeds the error that is then left, and 400 for the exact samplers.
    thin : int, default=1
        The iterations from one kept draw to the next.
    n_jobs : int or None, default=-1
        The number of workers. -1 is all cores, or inside a joblib worker its share of them, and
        None is one. Both yield to ``joblib.parallel_config``. Results do not depend on it.
    random_state : int, Generator or RandomState, default=None
        The seed.
    verbose : "auto" or bool, default="auto"
        Show a progress bar. "auto" shows it on a terminal or in a notebook once a fit has taken
        three seconds, and never in a log, a pipe or a worker.

    Attributes
    ----------
    nodes_, layers_, covariate_names_ : tuple
        The labels, in the order of every array.
    embedding_, embedding_std_ : ndarray of shape (n_nodes, n_components)
        The posterior mean and standard deviation of the aligned positions. With "auto" they have
        ``n_components_`` columns. A node without edges has no place, and stands at the origin.
    n_components_ : int
        The number of axes that ``embedding_`` keeps.
    explained_variance_ratio_ : ndarray
        Each sampled axis's share of the variance of the mean positions.
    intercepts_, distance_coef_ : ndarray of shape (n_layers,)
        The posterior means of ``alpha`` and ``beta``. With ``n_components="auto"`` the intercepts
        are those of the axes that ``embedding_`` keeps.
    covariate_coef_ : ndarray of shape (n_covariates,)
        The posterior mean of ``lambda``. A positive value lowers the chance of an edge. With
        ``covariate_effects="per_layer"`` it has a row for each layer.
    sender_effects_, receiver_effects_ : ndarray of shape (n_nodes,) or (n_layers, n_nodes)
        The posterior means, or None without such effects.
    reciprocity_, pair_coef_, layer_spread_ : ndarray of shape (n_layers,)
        The posterior means of ``rho``, of ``gamma`` and of the sd of the steps that
        ``layer_positions`` allows. Each is None without its term, and 0 where that cannot act.
    dyadic_correlation_ : float
        The posterior mean of the correlation of a pair's two effects, or None if it has only one.
    layer_embeddings_ : ndarray of shape (n_layers, n_nodes, n_components)
        Where the nodes stand in each layer, or None without ``layer_positions``.
    waves_, relations_, groups_ : tuple
        The labels of data in waves or in groups, or else None.
    trajectories_, trajectories_std_ : ndarray of shape (n_waves, n_nodes, n_components)
        The posterior mean and sd of where the nodes stand in each wave, in the frame of
        ``embedding_``. They are None without waves and ``layer_positions``.
    memory_coef_ : ndarray of shape (n_layers, 3)
        The posterior means of the coefficients of ``memory``, or None.
    group_shifts_ : ndarray of shape (n_groups,)
        What each of ``groups_`` adds to a typical intercept, or None if there are not several.
    group_layer_shifts_ : ndarray of shape (n_layers, n_groups)
        What it adds in each layer, which lies around that, or None if there is one layer.
    layer_weights_ : ndarray of shape (n_layers,)
        The weights that were used. For a layer of cliques, the share of its edges that the map saw.
    feature_weight_ : float
        1 if the features shaped the map, 0 if they were unrelated to the edges, or else None.
    reference_ : label
        The reference layer.
    families_ : dict
        For each layer, its family's name, what was fixed from its values (such as ``levels``), and
        the posterior means of the family's own parameters (such as ``dispersion``).
    classes_ : ndarray of shape (2,)
        0 for no edge and 1 for an edge, as in the columns of ``predict_proba(view)``.
    method_ : str
        The method that ran.
    converged_ : bool
        Whether the fit met its stopping rule.
    diagnostics_ : dict
        ``max_rhat``, ``min_ess``, and what else the method reports, such as ``acceptance`` and
        ``divergences``.
    draws_ : dict of ndarray
        ``"z"``, ``"alpha"``, ``"beta"``, ``"lambda"``, ``"log_likelihood"``, any node effects and
        the hyperparameters, each shaped (chain, draw, ...) and read-only. ``"mode"`` is 0 for the
        draws that ``embedding_`` shows, which are all of them unless there are several modes.
        With ``n_components="auto"``, ``"kept_alpha"`` has the draws of ``intercepts_``, while
        ``"alpha"`` goes with all sampled axes, as in predictions. Under "vi" the coefficients are
        the same in every draw.

    References
    ----------
    S. D'Angelo, T. B. Murphy and M. Alfò, arXiv:1803.07166.

    Examples
    --------
    >>> from lsmmn import LatentSpaceMultiplex
    >>> from lsmmn.datasets import make_multiplex
    >>> data, truth = make_multiplex(40, 3, random_state=0)
    >>> model = LatentSpaceMultiplex(random_state=0).fit(data.to_networkx())
    >>> model.embedding_.shape, model.converged_
    ((40, 2), True)
    """

    __module__ = "lsmmn"  # where pickles look for it, so that this module may move

    _allowed: ClassVar[dict[str, Any]] = {
        "n_components": ["auto", integer(0, MAX_COMPONENTS)],
        "max_components": [integer(1, MAX_COMPONENTS)],
        "sender": NODE_EFFECTS,
        "receiver": NODE_EFFECTS,
        **dict.fromkeys((*SWITCHES, "standardize_covariates"), (BOOL,)),
        "covariate_effects": ["shared", "per_layer"],
        "family": [*FAMILIES, Mapping],
        "layer_weight": ["auto", "balanced", Mapping, None],
        "reference": [object],
        "reference_intercept": ["estimate", "density", real(-1000, 1000)],
        "prior": [Prior, None],
        "method": ["auto", "hmc", "gibbs", "langevin", "vi"],
        "init": ["auto", "geodesic", ARRAY, Mapping],
        "n_init": ["auto", integer(1)],
        "n_chains": [integer(1)],
        "n_warmup": ["auto", integer(0)],
        "n_draws": ["auto", integer(1)],
        "target_ess": ["auto", integer(10)],
        "thin": [integer(1)],
        "n_jobs": [Integral, None],
        "random_state": SEED,
        "verbose": ["auto", BOOL, integer(0)],
    }

    nodes_: tuple[Hashable, ...]
    layers_: tuple[Hashable, ...]
    embedding_: np.ndarray
    converged_: bool
    _fit: Fit
    _classifies = False
    _fit_arguments = FitArguments()
    # A pipeline routes sample_weight=None to score, whoever asks. A real weight is refused.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        sender: str | None = None,
        receiver: str | None = None,
        reference: Hashable = "auto",
        reference_intercept: str | float = "estimate",
        signed_covariates: bool = True,
        prior: Prior | None = None,
        method: str = "auto",
        init: Any = "auto",
        n_init: str | int = "auto",
        n_chains: int = 4,
        n_warmup: str | int = "auto",
        n_draws: str | int = "auto",
        thin: int = 1,
        n_jobs: int | None = -1,
        random_state: Any = None,
        verbose: bool | str = "auto",
        max_components: int = 16,
        signed_distances: bool = True,
        reciprocity: bool = False,
        pair_effects: bool = False,
        layer_positions: bool = False,
        covariate_effects: str = "shared",
        family: str | Mapping[Hashable, str] = "bernoulli",
        memory: bool = False,
        target_ess: str | int = "auto",
        layer_weight: str | Mapping[Hashable, float] | None = "auto",
        standardize_covariates: bool = True,
    ) -> None:
        self.n_components = n_components
        self.sender = sender
        self.receiver = receiver
        self.reference = reference
        self.reference_intercept = reference_intercept
        self.signed_covariates = signed_covariates
        self.prior = prior
        self.method = method
        self.init = init
        self.n_init = n_init
        self.n_chains = n_chains
        self.n_warmup = n_warmup
        self.n_draws = n_draws
        self.thin = thin
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.max_components = max_components
        self.signed_distances = signed_distances
        self.reciprocity = reciprocity
        self.pair_effects = pair_effects
        self.layer_positions = layer_positions
        self.covariate_effects = covariate_effects
        self.family = family
        self.memory = memory
        self.target_ess = target_ess
        self.layer_weight = layer_weight
        self.standardize_covariates = standardize_covariates

    @classmethod
    def paper(cls, **params: Any) -> Self:
        """Return an estimator of the published model.

        ``beta`` and ``lambda`` are at least 0, ``alpha`` has the paper's lower bound, the priors
        apply to the covariates as they are given, all layers weigh alike, and the first is the
        reference.

        Parameters
        ----------
        **params
            Any parameters of the estimator. They override those above.

        Returns
        -------
        LatentSpaceMultiplex
            An ordinary estimator, not yet fitted.
        """
        params.setdefault("prior", Prior(intercept_lower_bound="paper"))
        return cls(**(_PAPER | params))

    @classmethod
    def adaptive(cls, **params: Any) -> Self:
        """Return an estimator with the terms that real networks need.

        It has ``n_components="auto"``, hierarchical sender and receiver effects, reciprocity and
        pair effects. The priors shrink whatever the data do not need.

        Parameters
        ----------
        **params
            Any parameters of the estimator. They override those above.

        Returns
        -------
        LatentSpaceMultiplex
            An ordinary estimator, not yet fitted.
        """
        return cls(**(_ADAPTIVE | params))

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        covariates: Any = None,
        features: Any = None,
    ) -> Self:
        """Draw from the posterior. After an error or Ctrl-C the estimator is as it was.

        Parameters
        ----------
        X : Multiplex, graphs or matrices
            Whatever :class:`Multiplex` reads, or one of its views.
        y : array-like, optional
            Not used, but it must have a value for each row of X. Labels of nodes go with
            :meth:`Multiplex.by_node`.
        mask : array-like, optional
            True where a dyad is observed.
        covariates : array-like or dict, optional
            As in :meth:`Multiplex.with_covariates`.
        features : array, sparse matrix or DataFrame, optional
            As in :meth:`Multiplex.with_node_features`.

        Returns
        -------
        self
        """
        check_parameters(self)
        fit = self._infer(with_features(read_training_data(X, y, mask, covariates), X, features))
        advise(fit)
        classifies = isinstance(X, DyadView) and y is not None
        return self._adopt(fit, classifies, FitArguments.of(X, mask, covariates, fit.data))

    def _infer(self, data: Multiplex) -> Fit:
        parameters = self.get_params(deep=False)
        model, options = bind_model(parameters, data), bind_options(parameters, data)
        rng = make_generator(self.random_state)
        return Fit(data, infer(model, self.method, options, rng, data._features))

    def _adopt(self, fit: Fit, classifies: bool = False, call: FitArguments | None = None) -> Self:
        """Set every fitted attribute in one step, so that no interruption leaves a mixture."""
        own = {"_fit": fit, "_classifies": classifies, "_fit_arguments": call or FitArguments()}
        self.__dict__.update(fitted_attributes(fit) | own, classes_=np.array([0, 1]))
        return self

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        covariates: Any = None,
        features: Any = None,
    ) -> Any:
        """Fit, and return the position of each node.

        Parameters
        ----------
        X, y, mask, covariates, features
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_nodes, n_components)
            A copy of ``embedding_``. In data with groups, each map is moved 1,024 beyond the last
            on every axis, so that no clusterer joins nodes of two groups.
        """
        self.fit(X, y, mask=mask, covariates=covariates, features=features)
        return as_output(self, *self._own_positions())

    def transform(
        self, X: Any, *, mask: Any = None, covariates: Any = None, features: Any = None
    ) -> Any:
        """Return the position of each node of X, without changing the fit.

        A fitted node gets its fitted position. A new node gets its posterior mean given its dyads
        with the fitted nodes and its features, whatever other new nodes there are. With neither
        edges nor features it stands at the origin. Groups lie apart, as in :meth:`fit_transform`.

        Parameters
        ----------
        X : Multiplex, graphs or matrices
            Nodes are matched by label, and layers as in :meth:`score`.
        mask : array-like, optional
            True where a dyad is observed.
        covariates : array-like or dict, optional
            The fitted covariates among the nodes of X. Only new nodes need them.
        features : array, sparse matrix or DataFrame, optional
            The fitted features, for all nodes of X or for the new ones alone.

        Returns
        -------
        ndarray of shape (n_nodes of X, n_components)
            In the order of the nodes of X.
        """
        return as_output(self, *self._embed(X, mask, covariates, features))

    def _embed(self, X: Any, mask: Any, covariates: Any, features: Any = None) -> Positions:
        fit = fit_of(self)
        nodes = matching.match_nodes(fit.data, X, mask, covariates, features)
        matching.refuse_unrelated(fit.data, X, nodes)
        self._fit_arguments.check_rows(X, mask)
        return embed(fit, nodes, self.family), nodes.labels

    def _own_positions(self) -> Positions:
        model = self._fit.posterior.model
        return side_by_side(self.embedding_, model.dyads, model.settings), self.nodes_

    def score(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        covariates: Any = None,
        features: Any = None,
    ) -> float:
        """Return the mean log posterior-predictive probability per observed dyad of X.

        Higher is better. The coefficients of a new layer and the position of a new node are
        integrated out, so that no dyad helps to predict itself. Large data is scored on a fixed,
        weighted sample.

        Parameters
        ----------
        X : Multiplex, graphs or matrices
            Nodes are matched by label, and named layers by name. An unnamed layer is the fitted
            one at its position if X has as many layers as the fit and the two agree wherever both
            are observed. Any other layer is new. Of a view by node, the dyads count that join its
            nodes to each other or to fitted nodes. After a fit of waves, a new layer must lie in a
            later wave, and is scored as it would be forecast.
        y : array-like, optional
            Not used. It is refused if it contradicts the outcomes in a view by dyad.
        mask : array-like, optional
            True where a dyad is to be scored.
        covariates : array-like or dict, optional
            Matched by name. Among fitted nodes they default to the fitted ones.
        features : array, sparse matrix or DataFrame, optional
            As in :meth:`transform`. They say where a new node is likely to lie, and are not scored.

        Returns
        -------
        float
        """
        fit = fit_of(self)
        nodes = matching.match_nodes(fit.data, X, mask, covariates, features)
        matching.refuse_slice(fit.data, X, nodes)
        refuse_contradiction(X, y)
        fit = future.with_input(fit, nodes.data)
        match = matching.match_dyads(fit, nodes, self.family)
        self._fit_arguments.check_rows(X, mask)
        if match.new_layers:
            self._fit_arguments.check_new_layers(fit.data, X, nodes.data, mask)
        return mean_log_predictive(fit, match)

    def predict_proba(self, X: DyadView | None = None) -> np.ndarray:
        """Return the posterior mean chance of every edge, observed or not, or of a view's rows.

        An edge is a value above 0. With ``reciprocity`` or ``pair_effects``, a dyad is predicted
        given the other fitted dyads of its pair, and never given itself.

        Parameters
        ----------
        X : view by dyad, optional
            Rows of :meth:`Multiplex.by_dyad`. By default all dyads, up to 250 million.

        Returns
        -------
        ndarray of shape (n_layers, n_nodes, n_nodes) or (n_rows, 2)
            Rows send and columns receive. It is 0 on the diagonal, and NaN where a covariate is.
            For a view, the chances of no edge and of an edge, as scikit-learn's scorers want.
        """
        chance = self._predict(X, "chance")
        return chance if X is None else np.column_stack([1 - chance, chance])

    def predict_values(self, X: DyadView | None = None) -> np.ndarray:
        """Return the posterior mean value of every dyad, observed or not, or of a view's rows.

        In a Bernoulli layer that is the chance of an edge.

        Parameters
        ----------
        X : view by dyad, optional
            As in :meth:`predict_proba`.

        Returns
        -------
        ndarray of shape (n_layers, n_nodes, n_nodes) or (n_rows,)
        """
        return self._predict(X, "mean")

    def _predict(self, X: DyadView | None, of: str) -> np.ndarray:
        fit = fit_of(self)
        if X is None:
            return probabilities.predict_all(fit, of)
        if not isinstance(X, DyadView):
            raise TypeError(
                f"X must be rows of data.by_dyad(), not {type(X).__name__}. Leave it out for all "
                "dyads, give pairs of nodes to predict_edges, or for a future wave use forecast."
            )
        self._fit_arguments.check_rows(X, None)
        fit = future.with_rows(fit, X)
        return probabilities.predict_dyads(fit, *matching.locate_dyads(fit.data, X, None), of)

    def forecast(self, steps: int = 1, *, pairs: Any = None, covariates: Any = None) -> np.ndarray:
        """Return the chance of each edge in a wave after the fitted ones.

        It allows for the changes still to come, in the intercepts, the nodes' effects and
        positions, and with ``memory`` the ties of the waves between.

        Parameters
        ----------
        steps : int, default=1
            How far ahead, in usual gaps between waves.
        pairs : list of (source, target), optional
            Fitted nodes. By default all dyads.
        covariates : dict, optional
            Their values in that wave, as in :meth:`Multiplex.with_covariates`, with a relation in
            place of a layer. Those that differ by layer must be given, and the others may be.

        Returns
        -------
        ndarray of shape (n_relations, n_nodes, n_nodes) or (n_relations, n_pairs)
            In the order of ``relations_`` and ``nodes_``.
        """
        fit, layers = future.after_steps(fit_of(self), steps, covariates)
        if pairs is None:
            return probabilities.predict_all(fit, layers=layers, remedy="Choose some with pairs=.")
        _, i, j = matching.locate_dyads(fit.data, pairs, fit.data.layers[layers[0]])
        return probabilities.predict_dyads(fit, layers[:, None], i, j)

    @available_if(lambda self: hasattr(self, "predict_proba"))
    def decision_function(self, X: DyadView) -> np.ndarray:
        """Return the log-odds of :meth:`predict_proba`, by which scikit-learn's scorers rank.

        Parameters
        ----------
        X : view by dyad
            Rows of :meth:`Multiplex.by_dyad`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        # The scorers refuse infinite values.
        return logit(np.clip(self.predict_proba(X)[:, 1], np.finfo(float).tiny, np.nextafter(1, 0)))

    def predict_edges(self, pairs: Any, layer: Hashable = None) -> np.ndarray:
        """Return chosen entries of :meth:`predict_proba`, by label.

        Parameters
        ----------
        pairs : list of (source, target), or a view by dyad
            Fitted nodes. The rows of a view from :meth:`Multiplex.by_dyad` have their own layers.
        layer : label, optional
            By default, each layer in turn. It may lie in a future wave.

        Returns
        -------
        ndarray of shape (n_pairs,) or (n_layers, n_pairs)
            The second shape is for a list of pairs without a ``layer``.
        """
        fit = future.with_rows(future.with_layer(fit_of(self), layer), pairs)
        return probabilities.predict_dyads(fit, *matching.locate_dyads(fit.data, pairs, layer))

    def top_missing_links(
        self,
        layer: Hashable = None,
        n_links: int = 10,
        *,
        include_absent: bool = False,
        steps: int | None = None,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """Return the likeliest edges that a layer does not have.

        Beyond 25 million pairs, only each sender's 64 likeliest receivers are tried, as judged
        without the covariates.

        Parameters
        ----------
        layer : label, optional
            It may be left out if there is only one. It may lie in a future wave, which has no
            edges yet.
        n_links : int, default=10
            How many to return, at most.
        include_absent : bool, default=False
            Also try the nodes that the layer does not observe at all.
        steps, covariates : optional
            A future wave, as in :meth:`forecast`. With ``steps``, ``layer`` names a relation.

        Returns
        -------
        DataFrame
            ``source``, ``target`` and ``probability``, likeliest first. ``observed`` is True for a
            non-edge, and False for a dyad that was not observed.
        """
        fit = fit_of(self)
        check("n_links", n_links, integer(1))
        if steps is not None:
            fit, layers = future.after_steps(fit, steps, covariates)
            k = int(layers[matching.locate_layer(fit.data, layer, by_relation=True)])
        else:
            fit = future.with_layer(fit, layer, covariates)
            k = matching.locate_layer(fit.data, layer)
        return top_missing_links(fit, k, n_links, bool(include_absent))

    def sample(
        self,
        n_samples: int = 1,
        random_state: Any = None,
        *,
        steps: int | None = None,
        covariates: Any = None,
    ) -> list[Multiplex]:
        """Draw multiplexes from the posterior predictive distribution.

        Parameters
        ----------
        n_samples : int, default=1
            How many. Each comes from one draw of the parameters.
        random_state : int, Generator or RandomState, optional
            The seed.
        steps, covariates : optional
            Draw a future wave, as in :meth:`forecast`, among the nodes of the last one.

        Returns
        -------
        list of Multiplex
            New edges on the observed dyads, with the labels, covariates and node attributes of
            the fitted data.
        """
        fit = fit_of(self)
        check("n_samples", n_samples, integer(1))
        rng = make_generator(random_state)
        if steps is None and covariates is not None:
            raise ValueError("covariates are those of a future wave, so pass steps too.")
        if steps is None:
            return probabilities.replicate_data(fit, n_samples, rng)
        fit, layers = future.after_steps(fit, steps, covariates)
        return probabilities.replicate_wave(fit, layers, n_samples, rng)

    def effects(self, by: str | None = None) -> pd.DataFrame:
        """Tabulate the effects of covariates, reciprocity and memory, with the usual signs.

        What cannot be trusted is NaN, as in :meth:`summary`. So is an interval that would change
        with a term which the data need and the model lacks. Reciprocity is what a returned tie adds
        beyond distance and the pair's bond, which ``dyadic_correlation_`` describes. Each layer's
        total is the ``reciprocity_ratio`` of :func:`lsmmn.metrics.predictive_check`.

        Parameters
        ----------
        by : {None, "group"}, default=None
            "group" gives a row for each covariate and group, in place of the pooled effects.

        Returns
        -------
        DataFrame
            ``effect`` is the posterior mean, and above 0 means more ties. For a covariate it is
            minus ``lambda``. Then come its ``sd`` and 95% interval. ``ratio`` is its exponential:
            an odds ratio, or a ratio of means for counts. ``maybe_zero``, ``r_hat`` and ``ess``
            are as in :meth:`summary`. For data in groups, ``between_sd`` is the sd of the groups'
            effects around the pooled one.
        """
        return tabulate_effects(fit_of(self), by)

    def summary(self, node_effects: bool = False) -> pd.DataFrame:
        """Tabulate the posterior of the coefficients.

        What cannot be trusted is NaN, and one warning says why. If the chains have not converged,
        that is the sd, interval and ``maybe_zero`` of each row that misses the stopping rule. For
        "vi" it is those of every row, and the means that are biased. In a graph that is too sparse
        for a map it is all of ``beta``.

        Parameters
        ----------
        node_effects : bool, default=False
            Add a row for every sender and receiver effect, and for all that a group has of its own.

        Returns
        -------
        DataFrame
            Rows such as ``alpha[1998]``, with the mean, sd, 95% interval, R-hat and bulk effective
            sample size. The last two are NaN for a fixed value and for "vi". ``maybe_zero`` is 1
            where the data do not tell a value from 0: its interval holds 0, or would but for a
            bound at 0. ``alpha`` is as in ``intercepts_``. The loadings of "hierarchical" effects
            have an arbitrary sign in common, and are shown with a positive sum.
        """
        table = summarise(fit := fit_of(self), node_effects)
        warn_of_withheld(fit, table["sd"].isna().sum())
        return table

    def dic(self) -> float:
        """Return the deviance information criterion. Lower is better.

        It plugs in the posterior means of the coefficients, of the node effects and of each
        squared distance.
        """
        return criteria.dic(fit_of(self))

    def waic(self, by: str = "dyad") -> criteria.Criterion:
        """Return the widely applicable information criterion, with its standard error.

        Parameters
        ----------
        by : {"dyad", "pair"}, default="dyad"
            As in :meth:`loo`.
        """
        return criteria.predictive_criteria(fit_of(self), by, with_loo=False)["waic"]

    def loo(self, by: str = "dyad") -> criteria.Criterion:
        """Return Pareto-smoothed leave-one-out cross-validation, with its standard error.

        Parameters
        ----------
        by : {"dyad", "pair"}, default="dyad"
            What is left out: one dyad, or all dyads of two nodes, in every layer. By dyad, a
            model without pair terms is rewarded for extra axes that mimic them.
        """
        return criteria.predictive_criteria(fit_of(self), by)["loo"]

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """Return the draws as ArviZ data, with nodes, layers and covariates as coordinates.

        The variables are those of ``draws_``, so with ``n_components="auto"`` the intercepts to
        report are ``kept_alpha``.

        Parameters
        ----------
        log_likelihood : bool, default=False
            Include each dyad's log-likelihood in each draw, which can be large.
        """
        warn_of_withheld(fit := fit_of(self))
        return export.to_arviz(fit, log_likelihood)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the parameters, the data and the draws to a file that :func:`load` reads.

        Parameters
        ----------
        path : str or path
            An earlier file there is replaced only when the new one is whole.
        """
        output = {_SAVED_OUTPUT: chosen} if (chosen := _own_output(self)) else {}
        role = {_SAVED_CLASSIFIER: True} if self._classifies else {}
        write_model(path, self.get_params(deep=False) | output | role, fit_of(self))

    def __getstate__(self) -> dict[str, Any]:
        """Hold the fit in the saved format, which names no private class, if its labels allow."""
        state = dict(super().__getstate__())
        if "_fit" in state and (content := fit_to_bytes(self._fit)):
            del state["draws_"]  # the fit has them
            state |= {"_fit": content, "_fit_arguments": self._fit_arguments._asdict()}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(content := state.get("_fit"), bytes):
            # As in load, whatever a later release adds gets its default or follows from the fit.
            loaded = LatentSpaceMultiplex()._adopt(fit_from_bytes(content))
            own = {"_fit": loaded._fit, "_fit_arguments": FitArguments(**state["_fit_arguments"])}
            state = vars(loaded) | state | own
        for values in state.get("draws_", {}).values():
            values.flags.writeable = False
        super().__setstate__(state)

    def __copy__(self) -> Self:
        """Share the fit, which pickling would write out and read again."""
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.three_d_array = inputs.sparse = inputs.allow_nan = inputs.positive_only = True
        # Only once fitted to dyads and their outcomes, or else every split would be stratified.
        if self._classifies:
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags


def load(path: str | PathLike[str]) -> LatentSpaceMultiplex:
    """Read a model that :meth:`LatentSpaceMultiplex.save` wrote. No code in the file is run.

    If the graph is too sparse for its map to mean much, the fit's warning is repeated.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    LatentSpaceMultiplex
        The fitted model.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, of another kind, too large or from a newer lsmmn.
    """
    names = {*LatentSpaceMultiplex._allowed, _SAVED_OUTPUT, _SAVED_CLASSIFIER}
    parameters, fit = read_model(path, names)
    output = parameters.pop(_SAVED_OUTPUT, None)
    classifies = parameters.pop(_SAVED_CLASSIFIER, False) is True
    warn_if_too_sparse(fit)
    # A file without one of these is from a release in which the paper's value was the only one.
    model = LatentSpaceMultiplex(**(_PAPER | parameters))
    return model.set_output(transform=output)._adopt(fit, classifies)


def _own_output(estimator: Any) -> str | None:
    """Return what ``set_output`` chose, which has no public getter, or None."""
    return getattr(estimator, _OUTPUT_CONFIG, {}).get("transform")


def as_output(estimator: Any, positions: np.ndarray, nodes: Labels) -> Any:
    """Make any DataFrame here: scikit-learn would index it like X, whose rows need not be nodes."""
    if (_own_output(estimator) or get_config()["transform_output"]) != "pandas":
        return positions
    return pd.DataFrame(positions, label_index(nodes, "node"), estimator.get_feature_names_out())


def fit_of(model: Any) -> Fit:
    """Return the data and the posterior of a fitted estimator, and refuse anything else."""
    if not isinstance(model, LatentSpaceMultiplex):
        raise TypeError(
            f"Expected a fitted LatentSpaceMultiplex, not {type(model).__name__}. From a pipeline "
            "take its step, as in pipeline[0]; from a search take its best_estimator_."
        )
    check_is_fitted(model)
    return model._fit


def fit_with_map(model: Any) -> Fit:
    """Return the fit of a model that has a latent space, and warn if that means little."""
    fit = fit_of(model)
    if fit.posterior.embedding.shape[1] == 0:
        raise ValueError(
            "This model has n_components=0, so it has no latent positions or distances. "
            "Fit it with n_components of 1 or more."
        )
    warn_if_too_sparse(fit)
    return fit
