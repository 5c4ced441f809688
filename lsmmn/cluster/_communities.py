"""The scikit-learn clusterer."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted, validate_data

from lsmmn._data import Multiplex
from lsmmn._data.ingest.frames import members
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._posterior.dimension import is_placed
from lsmmn._utils.random import make_generator
from lsmmn._validation.constraints import Interval, StrOptions, check_parameters
from lsmmn.cluster._mixture import Mixture
from lsmmn.cluster._modularity import affinities, exactly, leiden, modularity

# Where the resolution is searched, a wide kernel sees whole groups. Where it is not, that would
# join small ones.
SCALE_IF_GIVEN, SCALE_IF_NOT = 0.5, 0.7
LEAST_DECAY = 0.6  # of the log-affinity, over the typical squared distance within a cluster
MOST_DECAY = 5.0  # of it, over the typical squared distance to the nearest node
SAMPLED_NODES, NODES_PER_CLUSTER = 2_500, 20
NOISE = -1
# Communities must beat normal clouds by so many sds: the first if their modularity is weak, as in
# the small and rather flat map of a random graph. Among few nodes no lead can show.
N_CLOUDS, LEADS, WEAK_MODULARITY, FEW_NODES = 16, (6.0, 3.0), 0.2, 30


class Communities(ClusterMixin, BaseEstimator):
    """Find communities among latent positions, of any sizes and with or without their number.

    Nodes are joined with the weight ``exp(-scale * distance**2)``, which is the model's own
    affinity without the node effects. The Leiden algorithm maximises the modularity of that graph.
    Normal clouds of one shape then settle the borders, and assign any new nodes.

    A fit puts a node without edges or features exactly at the origin. Such a node gets the label
    -1, as noise does in DBSCAN. Nodes beyond a random 2,500, or 20 for each of ``n_clusters`` if
    that is more, are assigned like new ones.

    Parameters
    ----------
    n_clusters : int, default=None
        The number of communities. By default, as many as modularity finds, or one if those divide
        the nodes no better than as many would divide a normal cloud.
    resolution : float, default=1.0
        Higher gives more communities, and above 1 even a normal cloud is divided. It is not used
        with ``n_clusters``.
    scale : float or "auto", default="auto"
        "auto" is 0.7 without ``n_clusters``. With it, it is 0.5, or more if so many clusters are
        tight. It suits the positions as the model gives them, so put no scaler before this step.
    n_neighbors : int, default=100
        Each node is joined to so many neighbours. As many random nodes stand for all the others.
    random_state : int, Generator or RandomState, default=None
        The seed.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        Each node's community, numbered from the largest. ``predict`` gives the same, unless
        ``n_clusters`` asks for more communities than the clouds can part.
    n_clusters_ : int
        The number of communities.

    Examples
    --------
    >>> from lsmmn.cluster import Communities
    >>> positions = [[-2, 0], [-2, 1], [-3, 0], [2, 0], [2, 1]]
    >>> found = Communities(random_state=0).fit(positions)
    >>> found.labels_, found.predict([[3, 3]])
    (array([0, 0, 0, 1, 1]), array([1]))
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "n_clusters": [Interval(Integral, 1, None, closed="left"), None],
        "resolution": [Interval(Real, 1e-12, 1e12, closed="both")],
        "scale": [StrOptions({"auto"}), Interval(Real, 1e-100, 1e100, closed="both")],
        "n_neighbors": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state", np.random.Generator],
    }

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        resolution: float = 1.0,
        scale: float | str = "auto",
        n_neighbors: int = 100,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.resolution = resolution
        self.scale = scale
        self.n_neighbors = n_neighbors
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the communities.

        Parameters
        ----------
        X : array-like of shape (n_nodes, n_components)
            The positions.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self
        """
        check_parameters(self)
        if any(is_graph(x) or isinstance(x, Multiplex) for x in members(X)):
            raise TypeError(
                "Communities takes positions, and X holds a network. Map it first, as in "
                "make_pipeline(LatentSpaceMultiplex.adaptive(), Communities())."
            )
        z, count = validate_data(self, X, dtype=np.float64), self.n_clusters
        if count and count > len(z):
            raise ValueError(f"n_clusters={count} is too many for n_samples={len(z)}. Lower it.")
        if np.abs(z).max() > 1e100:
            raise ValueError("X is too large to be positions. Rescale it.")
        rng = make_generator(self.random_state)
        rows = sample_rows(z, count or 1, rng)
        scale = _auto_scale(z[rows], count, rng) if isinstance(self.scale, str) else self.scale
        graph = affinities(z[rows], scale, self.n_neighbors, rng)
        found = exactly(graph, count, rng) if count else leiden(graph, self.resolution, rng)
        if not count and self.resolution <= 1 and _is_one_cloud(z[rows], found, graph, rng):
            found[:] = 0
        mixture = Mixture.around(z[rows], found)
        labels = mixture.predict(z)
        if count and len(np.unique(labels)) < count:  # more communities than the map can part
            labels[rows] = found
        self._has_noise = is_placed(z[rows]).all()  # unless too few nodes have a place
        placed = is_placed(z) | ~self._has_noise
        sizes = np.bincount(labels[placed], minlength=labels.max() + 1)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self._mixture = Mixture(mixture.slopes[:, order], mixture.intercepts[order])
        self.labels_ = np.where(
            placed, np.argsort(np.argsort(-sizes, kind="stable"))[labels], NOISE
        )
        self.n_clusters_ = len(order)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest community of each position.

        Parameters
        ----------
        X : array-like of shape (n_nodes, n_components)
            Such as new nodes, from :meth:`lsmmn.LatentSpaceMultiplex.transform`.

        Returns
        -------
        ndarray of shape (n_nodes,)
        """
        check_is_fitted(self, "labels_")
        z = validate_data(self, X, dtype=np.float64, reset=False)
        return np.where(is_placed(z) | ~self._has_noise, self._mixture.predict(z), NOISE)


def modular_partition(z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the communities that modularity finds, even in one cloud."""
    found = leiden(affinities(z, _auto_scale(z, None, rng), 100, rng), 1.0, rng)
    return np.unique(Mixture.around(z, found).predict(z), return_inverse=True)[1]


def _is_one_cloud(z: np.ndarray, labels: np.ndarray, graph: Any, rng: np.random.Generator) -> bool:
    """Compare the share of the scatter that k-means leaves with that in normal clouds.

    They have the nodes' covariance, as in SigClust (Liu, Hayes, Nobel and Marron, 2008).
    """
    count, z = labels.max() + 1, z - z.mean(axis=0)
    is_strong = count > 1 and modularity(graph, labels) > WEAK_MODULARITY
    if not 1 < count < len(np.unique(z, axis=0)) or (is_strong and len(z) < FEW_NODES):
        return False

    def left(x: np.ndarray, init: Any = "k-means++") -> float:
        means = KMeans(count, init=init, n_init=1, random_state=int(rng.integers(2**31))).fit(x)
        return float(np.log(means.inertia_ / np.sum((x - x.mean(axis=0)) ** 2) + 1e-300))

    lengths = np.linalg.svd(z, compute_uv=False)
    noise = rng.standard_normal((N_CLOUDS, len(z), len(lengths)))
    clouds = np.linalg.qr(noise - noise.mean(axis=1, keepdims=True))[0] * lengths
    usual = [min(left(cloud), left(cloud)) for cloud in clouds]
    own = left(z, np.array([z[labels == each].mean(axis=0) for each in range(count)]))
    return bool(own > np.mean(usual) - LEADS[int(is_strong)] * np.std(usual, ddof=1))


def _auto_scale(z: np.ndarray, count: int | None, rng: np.random.Generator) -> float:
    """Under a kernel much wider than the groups, a high resolution shatters them all at once."""
    scale = SCALE_IF_GIVEN if count else SCALE_IF_NOT
    nearest = np.median(KDTree(z).query(z, 2)[0][:, 1]) if len(z) > 1 else 0.0
    if scale * nearest**2 > MOST_DECAY:  # no map is so wide; even neighbours would be strangers
        return float(MOST_DECAY / nearest**2 / 100)
    if count is None or count >= len(np.unique(z, axis=0)):
        return scale
    inertia = KMeans(count, random_state=int(rng.integers(2**31))).fit(z).inertia_
    return max(scale, LEAST_DECAY * len(z) / (2 * inertia + 1e-100))


def sample_rows(z: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the rows that have a say in at least ``count`` communities."""
    rows = np.flatnonzero(is_placed(z))
    rows = rows if len(rows) >= count else np.arange(len(z))
    size = max(SAMPLED_NODES, NODES_PER_CLUSTER * count)
    return rows if len(rows) <= size else np.sort(rng.choice(rows, size, replace=False))
