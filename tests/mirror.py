"""Networks in which some nodes have a mirror image, whose share of the posterior is known."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit

from lsmmn import Multiplex

NODE = [(0, 1.2)]
BRANCH = [(0, 1.2), (0.7, 1.6), (-0.6, 1.5)]
LARGE_GROUP = [(0, 1.5), *((x, y) for x in (-0.7, 0.1, 0.8) for y in (0.6, 1.2, 1.9))]


def simulate(z, n_layers, alpha, rng, observed=True):
    chance = expit(alpha - squareform(pdist(z, "sqeuclidean")))
    edges = rng.random((n_layers, *chance.shape)) < chance
    mask = np.broadcast_to(observed & ~np.eye(len(z), dtype=bool), edges.shape)
    return Multiplex.from_arrays(edges & mask, mask=mask)


def hinged(places, n_layers, seed):
    """Return 25 nodes. The first few are seen with each other and with the next two only."""
    rng, size = np.random.default_rng(seed), len(places)
    z = rng.standard_normal((25, 2))
    z[: size + 2] = [*places, (-1, 0), (1, 0)]
    if size > 1:  # a group's prior would otherwise leave one side empty
        z[size + 2 :, 1] -= z[size + 2 :, 1].mean()
    observed = np.ones((25, 25), bool)
    observed[:size, size + 2 :] = observed[size + 2 :, :size] = False
    return simulate(z, n_layers, 2.0, rng, observed)


def shares_of_a_side(model, size):
    """Return the share of draws with the first nodes on one side of the hinge, and its due.

    A draw and its mirror image are equally likely, so their priors' ratio gives each one's chance.
    """
    z = model.draws_["z"].reshape(-1, 25, 2)
    along = z[:, size + 1] - z[:, size]
    normal = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
    heights = np.einsum("dnp,dp->dn", z - z[:, size, None], normal)
    mirrored = z.copy()
    mirrored[:, :size] -= 2 * heights[:, :size, None] * normal[:, None]
    squares = [25 * x.var(axis=1).sum(axis=1) for x in (z, mirrored)]
    stays = expit((squares[1] - squares[0]) / 2)
    centre = size + np.argmax(np.abs(heights[:, size:]).mean(axis=0))
    beside = heights[:, 0] * heights[:, centre] > 0
    return beside.mean(), np.where(beside, stays, 1 - stays).mean()
