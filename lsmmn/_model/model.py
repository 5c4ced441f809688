"""A model bound to its data: its terms, each layer's family, and the table that they make."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lsmmn._dyads.covariates import Covariate, Standardised, Values
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._dyads.keys import layer_bounds
from lsmmn._model.blocks import Layout, Table
from lsmmn._model.families import Bernoulli, Family
from lsmmn._model.pair_terms import PairEffects, Quadrature, Reciprocity, gauss_hermite
from lsmmn._model.settings import Settings
from lsmmn._model.terms import NodeEffect, Symmetry, Term
from lsmmn._model.waves import in_waves, remember, without_past
from lsmmn._model.weights import Cliques


@dataclass(frozen=True, eq=False)
class Model:
    """What inference needs to know. It holds arrays, and no labels."""

    dyads: Dyads
    covariates: tuple[Covariate, ...]
    settings: Settings
    terms: tuple[Term, ...]
    families: tuple[Family, ...]  # one for each layer
    waves: Waves | None = None

    def __reduce__(self) -> tuple[type[Model], tuple[Any, ...]]:
        # Without the caches, which are large and hold functions.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def with_layers(
        self,
        dyads: Dyads,
        covariates: tuple[Covariate, ...],
        families: tuple[Family, ...],
        waves: Waves | None,
    ) -> Model:
        """Return the same terms and priors on data that have further layers after the fitted."""
        added = Reciprocity.of(dyads, families).layers[self.dyads.n_layers :]
        terms = tuple(
            Reciprocity(x.layers + added) if isinstance(x, Reciprocity) else x for x in self.terms
        )
        return Model(dyads, covariates, self.settings, terms, families, waves)

    @property
    def reference(self) -> int:
        return self.settings.reference

    @property
    def layer_axis(self) -> dict[str, int]:
        return {"layer": self.dyads.n_layers}

    @cached_property
    def layer_weights(self) -> np.ndarray:
        """A layer that came after the fit has the weight 1."""
        given = self.settings.layer_weights
        return np.append(given, np.ones(self.dyads.n_layers - len(given)))

    @cached_property
    def cliques(self) -> list[tuple[Cliques, np.ndarray]]:
        """Each layer of cliques, and its labels as an array."""
        found = map(Cliques._make, self.settings.cliques)
        return [(cliques, np.array(cliques.labels)) for cliques in found]

    @cached_property
    def couples_pairs(self) -> bool:
        """Whether the dyads of a pair depend on each other, given the parameters."""
        return any(isinstance(term, Reciprocity | PairEffects) for term in self.terms)

    @property
    def pair_effects(self) -> PairEffects | None:
        return next((term for term in self.terms if isinstance(term, PairEffects)), None)

    @cached_property
    def quadrature(self) -> Quadrature:
        return self.pair_effects.quadrature if self.pair_effects else gauss_hermite(1)

    @cached_property
    def is_binary(self) -> bool:
        """Whether every layer is Bernoulli."""
        return all(isinstance(family, Bernoulli) for family in self.families)

    @cached_property
    def distinct_families(self) -> tuple[list[Family], np.ndarray]:
        """The families that differ, and which of them each layer has."""
        number: dict[Family, int] = {}
        of_layer = [number.setdefault(family, len(number)) for family in self.families]
        return list(number), np.array(of_layer)

    @property
    def family_types(self) -> list[type[Family]]:
        return list(dict.fromkeys(type(family) for family in self.families))

    @cached_property
    def table(self) -> Table:
        owners: list[Term | type[Family]] = [*self.terms, *self.family_types]
        blocks = (block for owner in owners for block in owner.blocks(self))
        if self.waves is None:
            return Table(blocks)
        # A wave without earlier ties needs a higher intercept, which must not count as drift.
        apart = without_past(self.dyads, self.waves) if self.settings.memory else None
        return Table(in_waves(blocks, self.waves, apart))

    @cached_property
    def standardised(self) -> tuple[Standardised, ...]:
        units = self.settings.standardisation or [(0.0, 1.0)] * len(self.covariates)
        return tuple(Standardised(x, *own) for x, own in zip(self.covariates, units, strict=True))

    @cached_property
    def memories(self) -> tuple[Values, ...]:
        """What each wave remembers of this model's own dyads."""
        return remember(self) if self.waves and self.settings.memory else ()

    @property
    def kernel_covariates(self) -> tuple[Values, ...]:
        return self.standardised + self.memories

    @cached_property
    def group_places(self) -> np.ndarray:
        """Where the state holds what groups add to alpha and to each lambda: (group, K, column).

        It has no columns for what the groups do not change.
        """
        shape, table = (len(self.dyads.members), self.dyads.n_layers), self.table
        shifts = [table.index(x).T for x in ("group_layer_shift", "group_shift") if x in table]
        effects = table.index("group_lambda") if "group_lambda" in table else ()
        places = np.empty((*shape, len(shifts[:1]) + len(effects)), np.int64)
        for column, index in enumerate([*shifts[:1], *effects]):
            places[..., column] = index.reshape(shape[0], -1)
        return places

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.table)

    @cached_property
    def free(self) -> np.ndarray:
        """Whether each coefficient is estimated."""
        return self.table.column("free")[self.layout.coefficients].astype(bool)

    @cached_property
    def lower(self) -> np.ndarray:
        """The lower bound of each coefficient."""
        return self.table.column("lower")[self.layout.coefficients].astype(float)

    @cached_property
    def identified(self) -> np.ndarray:
        """Whether each coefficient is estimated and identified, so that it must converge."""
        return self.free & self.table.column("listed")[self.layout.coefficients].astype(bool)

    @cached_property
    def identified_blocks(self) -> list[str]:
        """The name of the block of each of those coefficients."""
        names = list(self.table.blocks)
        numbers = np.repeat(np.arange(len(names)), [block.size for block in self.table])
        return [names[x] for x in numbers[self.layout.coefficients][self.identified]]

    @cached_property
    def effect_rows(self) -> np.ndarray:
        """The row of effects that the source and the target take in each layer, or -1; (2, K)."""
        rows = np.full((2, self.dyads.n_layers), -1, dtype=np.int32)
        for term in self.terms:
            if isinstance(term, NodeEffect):
                rows[int(term.side == "receiver")] = term.rows(self)
        rows[1] = np.where(self.dyads.directed, rows[1], rows[0])
        return rows

    @cached_property
    def offset_rows(self) -> np.ndarray:
        """The row of offsets that each layer takes, or -1."""
        if "layer_offset" not in self.table:
            return np.full(self.dyads.n_layers, -1)
        return np.unique(self.table.index("layer_offset")[:, 0, 0], return_inverse=True)[1]

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """The terms' symmetries that move no fixed entry."""
        free = self.table.column("free").astype(bool)
        found = (symmetry for term in self.terms for symmetry in term.symmetries(self))
        if self.waves:
            found = (symmetry.with_series(self.table) for symmetry in found)
        return [symmetry for symmetry in found if free[symmetry.entries].all()]

    def layer_values(self, k: int) -> np.ndarray:
        """Return those of a layer's values that are not 0."""
        return self._values_by_layer[k]

    @cached_property
    def _values_by_layer(self) -> list[np.ndarray]:
        return nonzero_values(self.dyads)

    def typical_eta(self) -> np.ndarray:
        """Return the one predictor that suits each layer as a whole."""
        return np.array(
            [
                family.typical_eta(self.layer_values(k), int(self.dyads.counts[k]))
                for k, family in enumerate(self.families)
            ]
        )


def nonzero_values(dyads: Dyads) -> list[np.ndarray]:
    """Return, for each layer, those of its values that are not 0."""
    keys, values = dyads.nonzero()
    values = np.broadcast_to(1.0, keys.shape) if values is None else values
    return np.split(values, layer_bounds(dyads.n_nodes, dyads.n_layers, keys)[1:-1])
