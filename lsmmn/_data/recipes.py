"""Covariates described by node attributes, before they meet the data."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Number
from typing import Any

import numpy as np

from lsmmn._data import spelling
from lsmmn._data.alignment import Alignment
from lsmmn._data.design.attributes import in_layer
from lsmmn._data.ingest.matrices import as_numbers
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.labels import NodeAttributes, preview
from lsmmn._data.spelling import is_missing
from lsmmn._dyads.covariates import ROLE_WEIGHTS, Covariate, Kind, LayeredCovariate, NodeCovariate
from lsmmn._utils.warn import warn

# More categories than this are names or measurements, and each would cost a coefficient.
MAX_CATEGORIES = 50


@dataclass(frozen=True)
class CovariateRecipe:
    """How to compare two nodes. A source is a name, or values as ``Alignment`` takes."""

    kind: Kind
    sources: tuple[Any, ...]
    scalar: bool = False
    category: Hashable = None  # for a node's own value: the one that counts as 1
    missing: str = "raise"

    def __post_init__(self) -> None:
        if self.missing not in ("raise", "indicator"):
            raise ValueError(f"missing must be 'raise' or 'indicator', not {self.missing!r}.")

    def look_up(self, nodes: Alignment, attributes: NodeAttributes, what: str) -> CovariateRecipe:
        """Return the recipe with a dict by node for each source."""
        for name in self.sources:
            if isinstance(name, Hashable) and name not in attributes:
                raise ValueError(
                    f"{what} needs the node attribute {name!r}, but the data has "
                    f"{preview(attributes) or 'none'}. Add it with with_node_attributes."
                )
        own = (
            attributes[x] if isinstance(x, Hashable) else nodes.values(x, what)
            for x in self.sources
        )
        recipe = replace(self, sources=tuple(own))
        if self.category is None and self.kind not in ("same", "different"):
            for source in recipe.sources:
                _refuse_text_among_numbers(getattr(source, "layers", [source]), what)
        return recipe

    def covariates(
        self, name: str, nodes: Alignment, others: Mapping[str, Covariate]
    ) -> dict[str, Covariate]:
        """Return its covariates by name. The last marks unknown values, unless another does."""
        found, unknown = {}, f"{name}[unknown]"
        for own, recipe in self._expand(name).items():
            found[own], indicator = recipe.resolve(nodes, f"Covariate {name!r}")
        if indicator is None or indicator in (x for key, x in others.items() if key != unknown):
            return found
        if unknown in found:
            raise ValueError(
                f"Covariate {name!r} has both missing values and the category 'unknown'. Make "
                "them one of the two."
            )
        return found | {unknown: indicator}

    def _expand(self, name: str) -> dict[str, CovariateRecipe]:
        """Name this recipe, or one for each category but the first if it takes nodes' labels."""
        if self.kind not in ROLE_WEIGHTS or self.category is not None:
            return {name: self}
        layers = getattr(self.sources[0], "layers", self.sources[:1])
        known = [x for own in layers for x in own.values() if not is_missing(x)]
        if all(isinstance(x, Number | np.bool_) or not isinstance(x, Hashable) for x in known):
            return {name: self}
        categories = sorted(set(known), key=str)
        _warn_of_odd_categories(categories, f"Covariate {name!r}")
        if not 1 < len(categories) <= MAX_CATEGORIES:
            raise ValueError(
                f"Covariate {name!r} has {len(categories):,} categories ({preview(categories)}), "
                f"but needs from 2 to {MAX_CATEGORIES}. Convert them to numbers, or choose one "
                "with category=."
            )
        return {f"{name}[{one}]": replace(self, category=one) for one in categories[1:]}

    def resolve(self, nodes: Alignment, what: str) -> tuple[Covariate, Covariate | None]:
        """Return the covariate, and the indicator of unknown values."""
        sources, index, kinds = self.sources, nodes.index, nodes.kinds
        n_layers = max(len(getattr(source, "layers", [source])) for source in sources)
        columns = [
            [own.get(node) for own in (in_layer(x, k) for k in range(n_layers)) for node in index]
            for x in sources
        ]
        known = np.array([not any(map(is_missing, row)) for row in zip(*columns, strict=True)])
        unknown = ~known.reshape(n_layers, -1)
        if kinds is not None and self.kind in ROLE_WEIGHTS:  # a person's age, beside events
            for side, role in ((~kinds, "sender"), (kinds, "receiver")):
                if self.kind != role and known.any() and unknown[:, side].all():
                    unknown[:, side] = False
        if unknown.any() and (self.missing == "raise" or not known.any()):
            lacking = compress(index, unknown.sum(axis=0))
            raise ValueError(
                f"{what} has no value for the nodes {preview(lacking)}"
                f"{' in some layers' * (n_layers > 1)}. Give them one, drop them with select_nodes"
                f"{', or pass missing=' + repr('indicator') if known.any() else ''}."
            )
        encoded = np.column_stack([self._encode(list(compress(x, known)), what) for x in columns])
        values = np.zeros((len(known), encoded.shape[1]))
        values[known] = encoded
        # The indicator's effect then compares an unknown value with the mean one.
        values[unknown.ravel()] = encoded.mean() if self.kind in ROLE_WEIGHTS else np.nan
        covariate = _by_layer(self.kind, values.reshape(n_layers, len(index), -1))
        if not unknown.any():
            return covariate, None
        if self.kind in ROLE_WEIGHTS:
            return covariate, _by_layer(self.kind, unknown)
        # Each unknown node differs from all others.
        return covariate, _by_layer("different", unknown * np.arange(1, len(index) + 1))

    def _encode(self, values: list[Any], what: str) -> np.ndarray:
        if self.category is not None:
            members = np.array([np.all(value == self.category) for value in values])
            if not members.any():
                raise ValueError(
                    f"{what} asks for the category {self.category!r}, which no node has. The "
                    f"categories are {preview(dict.fromkeys(map(str, values)))}."
                )
            return members
        if self.kind in ("same", "different"):
            try:
                codes = {value: at for at, value in enumerate(dict.fromkeys(values))}
            except TypeError as error:
                raise TypeError(f"{what} needs hashable values, as tuples are ({error}).") from None
            _warn_of_odd_categories(codes, what)
            return np.array([codes[value] for value in values])
        numbers = as_numbers(values, what)
        if numbers.ndim > (1 if self.scalar else 2) or not np.isfinite(numbers).all():
            needed = "number (use distance for vectors)" if self.scalar else "number or vector"
            raise ValueError(f"{what} needs, for each node, one finite {needed}.")
        if numbers.ndim == 1 and (marks := spelling.codes_among_amounts(numbers)):
            warn(f"{what}: " + _took(int(marks[0]), "number", "value, change the unit"))
        return numbers


def _refuse_text_among_numbers(layers: Any, what: str) -> None:
    """One word, such as "unknown", would make a category of each number."""
    cells = {x: node for own in layers for node, x in own.items() if isinstance(x, str | Number)}
    words = [x for x in cells if isinstance(x, str) and is_missing(parse_number(x))]
    n_numbers = sum(x == x for x in cells) - len(words)
    if any(isinstance(x, str) for x in cells) and n_numbers > (len(words) or 2):
        odd = f", but {words[0]!r} for the node {cells[words[0]]!r}" if words else " as text"
        raise ValueError(
            f"{what} has numbers{odd}. Make them all numbers, with NaN for an unknown one, or "
            "words if they are categories."
        )


def _warn_of_odd_categories(categories: Collection[Hashable], what: str) -> None:
    problem = spelling.describe_lookalikes(categories, "categories")
    unknown = [x for x in categories if str(x).lower() in ("unknown", "missing")]
    if marks := spelling.marks_among_names(categories) or unknown:
        problem = _took(marks[0], "category", "name, give it another")
    if problem:
        warn(f"{what}: {problem}")


def _took(mark: object, role: str, otherwise: str) -> str:
    return (
        f"it took {mark!r} for a {role} like any other, though it looks like a mark for a missing "
        f"value. Make it NaN, or drop those nodes with select_nodes. If it is a {otherwise}."
    )


def _by_layer(kind: Kind, values: np.ndarray) -> Covariate:
    layers = tuple(NodeCovariate(kind, own) for own in values)
    return layers[0] if layers.count(layers[0]) == len(layers) else LayeredCovariate(layers)
