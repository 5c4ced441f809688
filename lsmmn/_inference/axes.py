"""Keep as many axes as the data support. Warm-up starts with all that are allowed."""

import numpy as np

from lsmmn._inference.alignment import align_groups, polar
from lsmmn._inference.multimodal.modes import group_chains
from lsmmn._model.build import rebuild
from lsmmn._model.model import Model
from lsmmn._posterior.dimension import count_determined, kept_intercepts

# Axes that the embedding drops still help predictions, down to about this reliability.
LEAST_RELIABILITY = 0.3


def supported_axes(
    model: Model, draws: np.ndarray, states: np.ndarray, count: int | None = None
) -> tuple[Model, np.ndarray]:
    """Return the model without the axes that draws (chain, draw, size) show to be noise.

    With it come the states in its layout, turned so that they share their axes. A ``count``
    of axes to keep overrules the draws.
    """
    layout, table, dyads = model.layout, model.table, model.dyads
    z = layout.positions(draws)
    z = z[group_chains(z) == 0] if dyads.groups is None else z
    _, mean, sd = align_groups(dyads, z, np.ones(z.shape[:2], bool), [])
    count = count or count_determined(dyads, mean, sd, LEAST_RELIABILITY)
    maps = states[:, : layout.effects].reshape(len(states), -1, *mean.shape).copy()
    for nodes in dyads.members:
        turns = polar(maps[:, :1, nodes].swapaxes(2, 3) @ mean[nodes])
        maps[:, :, nodes] = maps[:, :, nodes] @ turns
    variances = maps[:, 0].var(axis=1)
    values = {name: states[:, places] for name, places in table.slices.items()}
    alpha = kept_intercepts(values["alpha"], table.values("beta", states), variances[:, count:])
    may_move = np.logical_and(table["alpha"].free, alpha > table["alpha"].lower)
    values |= {
        "z": maps[:, 0, :, :count],
        "layer_offset": maps[:, 1:, :, :count],
        "axis_scale": np.sqrt(
            np.outer(variances.sum(axis=1), variances.sum(axis=0)[:count] / variances.sum())
        ),
        "alpha": np.where(may_move, alpha, values["alpha"]),
    }
    model = rebuild(model, n_components=count)
    return model, np.hstack([values[block.name].reshape(len(states), -1) for block in model.table])
