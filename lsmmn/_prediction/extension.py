"""A fitted model and its draws, widened to the new layers of some input."""

from dataclasses import replace

import numpy as np

from lsmmn._dyads.subsets import take_nodes
from lsmmn._model.model import Model
from lsmmn._model.pair_terms import Reciprocity
from lsmmn._posterior import Posterior
from lsmmn._prediction.matching import Match

# A new node's log evidence errs by about the root of its number of parameters over this.
MAX_DRAWS = 2_000
MIN_DRAWS = 10
STORED_NUMBERS = 8_000_000  # 64 MB


def carry_over(posterior: Posterior, model: Model, n_draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Return draws as states of a model with more layers, and a mask of the entries they lack."""
    table, fitted = model.table, posterior.model.table
    n_draws = min(max(STORED_NUMBERS // table.size, MIN_DRAWS), n_draws, posterior.n_draws)
    states = np.tile(table.column("start").astype(float), (n_draws, 1))
    unknown = np.ones(table.size, dtype=bool)
    for block in fitted:
        places = table.index(block.name)[tuple(map(slice, block.shape))]
        values = fitted.held(block.name, posterior.pooled(block.name, n_draws))
        states[:, places[places >= 0]] = values[:, places >= 0]
        unknown[places[places >= 0]] = False
    return states, unknown


class Extension:
    """``model`` holds the input's dyads among fitted nodes. ``states`` has a row for each draw.

    What belongs to a new layer has its block's first guess until it is filled in. Nothing here
    depends on the new nodes.
    """

    def __init__(self, posterior: Posterior, match: Match, weighted: bool = True) -> None:
        self.posterior, self.match, fitted = posterior, match, posterior.model
        settings = fitted.settings
        added = Reciprocity.of(match.dyads, match.families).layers[match.n_known_layers :]
        self.model = replace(
            fitted,
            dyads=take_nodes(match.dyads, np.arange(match.n_known)),
            covariates=match.covariates,
            families=match.families,
            settings=replace(settings, cliques=(), layer_weights=settings.layer_weights * weighted),
            terms=tuple(
                Reciprocity(term.layers + added) if isinstance(term, Reciprocity) else term
                for term in fitted.terms
            ),
        )
        self.states = carry_over(posterior, self.model, MAX_DRAWS)[0]

    def thinned(self, n_draws: int) -> np.ndarray:
        """Return a copy of at most so many states, evenly spaced."""
        total = len(self.states)
        return self.states[np.arange(min(n_draws, total)) * total // min(n_draws, total)]

    def coefficients_for(self, model: Model, states: np.ndarray) -> np.ndarray:
        """Carry states over to the same model on other nodes, whose entries are 0."""
        carried = np.zeros((*states.shape[:-1], model.table.size))
        first, own_first = model.table.coefficients.start, self.model.table.coefficients.start
        carried[..., first:] = states[..., own_first:]
        return carried

    def places(self, name: str, axis: str, position: int) -> np.ndarray:
        """Return where one layer's or one node's entries of a block stand in a state, or -1."""
        table = self.model.table
        return np.take(table.index(name), [position], list(table[name].axes).index(axis))
