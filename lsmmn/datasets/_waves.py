"""Turn the layers of a simulation into relations, and let them change over some waves."""

from dataclasses import replace

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._dyads import subsets
from lsmmn._model.build import build_model
from lsmmn._model.model import Model

Values = dict[str, np.ndarray]


def in_waves(
    blank: Multiplex,
    model: Model,
    values: Values,
    present: np.ndarray,
    drift: float,
    persistence: float,
    rng: np.random.Generator,
) -> tuple[Multiplex, Model, Values]:
    """Return data without edges, its model and its parameters. ``present`` is (wave, node)."""
    n_waves, n_relations = len(present), len(blank)
    relation, wave = np.divmod(np.arange(n_relations * n_waves), n_waves)
    dyads = subsets.take_layers(blank._dyads, relation)
    blank = blank._replace(
        dyads=subsets.rebuild(dyads, sends=present[wave], receives=present[wave]),
        layers=zip(relation.tolist(), wave.tolist(), strict=True),
        covariates={name: x.take_layers(relation) for name, x in blank.covariates.items()},
    ).with_waves()

    def series(*shape: int) -> np.ndarray:
        x = rng.standard_normal((n_waves, *shape))
        for now in range(1, n_waves):
            x[now] = persistence * x[now - 1] + np.sqrt(1 - persistence**2) * x[now]
        return x

    by_layer = {x.name for x in model.table if "layer" in x.axes} | {"memory"}
    values = {name: x[relation] if name in by_layer else x for name, x in values.items()}
    steps = rng.normal(0.0, drift, (n_relations, n_waves)) * (np.arange(n_waves) > 0)
    values["alpha"] += np.cumsum(steps, axis=1).ravel()
    for side in (x for x in ("sender", "receiver") if x in values):
        own = relation * (side in by_layer)
        values[side] = values[side] + drift * series(n_relations, dyads.n_nodes)[wave, own]
    if "delta" in values:
        values["delta"][:] = values["delta"][0]
        values["layer_offset"] = values["delta"][0] * series(*values["z"].shape)[wave]

    settings = model.settings.as_arguments()
    families = tuple(model.families[r] for r in relation)
    settings |= {"families": [x.name for x in families], "memory": "memory" in values}
    covariates = list(blank.covariates.values())
    model = build_model(blank._dyads, covariates, waves=blank._waves, **settings)
    if "memory" in values:
        values["memory"] *= model.table["memory"].used
    return blank, replace(model, families=families), values
