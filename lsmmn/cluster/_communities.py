"""Communities among positions: modularity finds them, and a Gaussian mixture sets the borders."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted, validate_data

from lsmmn._data import Multiplex
from lsmmn._data.ingest.frames import members
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._posterior.dimension import is_placed
from lsmmn._validation.constraints import SEED, check_parameters, integer, make_generator, real

RESOLUTION, N_NEIGHBORS = 1.0, 100
# The kernel's scale, with and without a given number of clusters. A wide kernel keeps large groups
# whole, but joins small ones unless the resolution is searched.
SCALE_IF_GIVEN, SCALE_IF_NOT = 0.5, 0.7
LEAST_DECAY = 0.6  # scale times the mean squared distance within a cluster is at least this
MOST_DECAY = 5.0  # scale times the median squared distance to the nearest node is at most this
SAMPLED_NODES, NODES_PER_CLUSTER = 2_500, 20
NOISE = -1
# The test against one Gaussian: the number of null samples, and the z-scores that communities need
# with a weak and with a strong modularity. Among few nodes it has no power, so strong ones pass.
N_NULL_SAMPLES, LEAST_Z, WEAK_MODULARITY, FEW_NODES = 16, (6.0, 3.0), 0.2, 30

BISECTIONS = 12
WIDEST_OCTAVES = 12.0  # the search spans resolutions from 2^-12 to 2^12
N_TRIALS = 2  # of Leiden, which keeps the best

N_STEPS = 5  # of EM; enough to settle the borders, and too few to undo the communities
SHRINKAGE = 0.5  # the share by which the covariance is shrunk to a multiple of the identity
OUTLYING = 8.0  # median distances from its centre, beyond which a node would distort the covariance
CELLS = 1 << 20  # nodes times components at a time


class Communities(ClusterMixin, BaseEstimator):
    """Find communities among latent positions, of any sizes and with or without their number.

    Nodes are joined with the weight ``exp(-scale * distance**2)``, which is the model's own
    affinity without the node effects. The Leiden algorithm maximises the modularity of that graph.
    A Gaussian mixture with one covariance then settles the borders, and assigns any new nodes.

    A fit puts a node without edges or features exactly at the origin. Such a node gets the label
    -1, as noise does in DBSCAN. Nodes beyond a random 2,500, or 20 for each of ``n_clusters`` if
    that is more, are assigned like new ones.

    It sees only the positions. If the fit warned that the graph is too sparse for its map, the
    communities mean as little.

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
        ``n_clusters`` asks for more communities than the mixture can part.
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

    _allowed: ClassVar[dict[str, Any]] = {
        "n_clusters": [integer(1), None],
        "resolution": [real(1e-12, 1e12)],
        "scale": ["auto", real(1e-100, 1e100)],
        "n_neighbors": [integer(1)],
        "random_state": SEED,
    }

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        resolution: float = RESOLUTION,
        scale: float | str = "auto",
        n_neighbors: int = N_NEIGHBORS,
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
        found = _search(graph, count, rng) if count else leiden(graph, self.resolution, rng)
        if not count and self.resolution <= 1 and _is_one_cloud(z[rows], found, graph, rng):
            found[:] = 0
        mixture = Mixture.around(z[rows], found)
        labels = mixture.predict(z)
        if count and len(np.unique(labels)) < count:  # more communities than the map can part
            labels[rows] = found
        self._has_noise = is_placed(z[rows]).all()  # unless too few nodes have a place
        self.labels_, order = by_size(np.where(is_placed(z) | ~self._has_noise, labels, NOISE))
        self._mixture = Mixture(mixture.slopes[:, order], mixture.intercepts[order])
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


def by_size(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the clusters from the largest. Return the new labels, and each one's old label."""
    sizes = np.bincount(labels[labels != NOISE], minlength=1)
    order = np.argsort(-sizes, kind="stable")
    return np.where(labels == NOISE, NOISE, np.argsort(order)[labels]), order[sizes[order] > 0]


def modular_partition(z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the communities that modularity finds, even in one cloud."""
    found = leiden(affinities(z, _auto_scale(z, None, rng), N_NEIGHBORS, rng), RESOLUTION, rng)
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
    noise = rng.standard_normal((N_NULL_SAMPLES, len(z), len(lengths)))
    clouds = np.linalg.qr(noise - noise.mean(axis=1, keepdims=True))[0] * lengths
    usual = [min(left(cloud), left(cloud)) for cloud in clouds]
    own = left(z, np.array([z[labels == each].mean(axis=0) for each in range(count)]))
    return bool(own > np.mean(usual) - LEAST_Z[int(is_strong)] * np.std(usual, ddof=1))


def _auto_scale(z: np.ndarray, count: int | None, rng: np.random.Generator) -> float:
    """Narrow the kernel to tight clusters, or the search would jump from too few to singletons."""
    scale = SCALE_IF_GIVEN if count else SCALE_IF_NOT
    nearest = np.median(KDTree(z).query(z, 2)[0][:, 1]) if len(z) > 1 else 0.0
    if scale * nearest**2 > MOST_DECAY:  # not a fit's scale: all affinities would be about 0
        return float(MOST_DECAY / nearest**2 / 100)
    if count is None or count >= len(np.unique(z, axis=0)):
        return scale
    inertia = KMeans(count, random_state=int(rng.integers(2**31))).fit(z).inertia_
    return max(scale, LEAST_DECAY * len(z) / (2 * inertia + 1e-100))


def sample_rows(z: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the rows to find ``count`` communities from: a sample of the nodes with a place."""
    rows = np.flatnonzero(is_placed(z))
    rows = rows if len(rows) >= count else np.arange(len(z))
    size = max(SAMPLED_NODES, NODES_PER_CLUSTER * count)
    return rows if len(rows) <= size else np.sort(rng.choice(rows, size, replace=False))


def affinities(
    z: np.ndarray, scale: float, n_neighbors: int, rng: np.random.Generator
) -> sparse.csr_array:
    """Estimate the matrix exp(-scale d^2) from each point's neighbours and as many random others.

    Neighbours alone would cut any group that is larger than their number.
    """
    n = len(z)
    count = n if n <= 2 * n_neighbors + 1 else n_neighbors + 1
    distance, partner = (x.reshape(n, -1) for x in KDTree(z).query(z, count))
    weight = np.exp(-scale * distance**2)
    if count < n:
        others = rng.integers(n, size=(n, n_neighbors))
        squares = np.sum((z[:, None] - z[others]) ** 2, axis=2)
        beyond = (squares > (1 + 1e-9) * distance[:, -1:] ** 2) * n / n_neighbors
        weight = np.hstack([weight, beyond * np.exp(-scale * squares)])
        partner = np.hstack([partner, others])
    rows = np.repeat(np.arange(n), partner.shape[1])
    # The floor links an outlier to its neighbours, so that it makes no community by itself.
    weight = np.maximum(weight.ravel(), 1e-12) * (rows != partner.ravel())
    graph = sparse.csr_array((weight, (rows, partner.ravel())), shape=(n, n))
    graph = graph + graph.T
    # Half of the degree is divided out, so that a dense group does not outweigh a loose one.
    root = sparse.diags_array(np.maximum(graph.sum(axis=1), 1e-300) ** -0.5)
    graph = sparse.csr_array(root @ graph @ root)
    graph.eliminate_zeros()
    return graph


def leiden(graph: sparse.csr_array, resolution: float, rng: np.random.Generator) -> np.ndarray:
    """Maximise modularity (Traag, Waltman and van Eck, 2019)."""
    from graspologic_native import leiden_csr

    n = graph.shape[0]
    if graph.nnz == 0:
        return np.arange(n)
    arrays = graph.indptr.astype(np.int64), graph.indices.astype(np.int32), graph.data
    seed = int(rng.integers(2**63))
    found = leiden_csr(*arrays, n, resolution, iterations=2, seed=seed, trials=N_TRIALS)[1]
    return np.unique([found[node] for node in range(n)], return_inverse=True)[1]


def modularity(graph: sparse.csr_array, labels: np.ndarray) -> float:
    edges, shares = graph.tocoo(), np.bincount(labels, graph.sum(axis=1))
    inside = edges.data[labels[edges.row] == labels[edges.col]].sum()
    return float((inside - shares @ shares / (shares.sum() or 1)) / (shares.sum() or 1))


def _search(graph: sparse.csr_array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Search the resolution for a number of communities. Where it jumps past that, merge some."""
    low, high, labels, resolution = -WIDEST_OCTAVES, WIDEST_OCTAVES, np.arange(graph.shape[0]), 1.0
    for _ in range(BISECTIONS if count > 1 else 0):
        if labels.max() + 1 == count:
            break
        octaves = (low + high) / 2
        found = leiden(graph, 2**octaves, rng)
        if found.max() + 1 < count:
            low = octaves
        else:
            high, labels, resolution = octaves, found, 2**octaves
    while count > 1 and labels.max() >= count:
        members = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
        between = (members.T @ graph @ members).toarray()
        degree = between.sum(axis=1)
        gains = between - resolution * np.outer(degree, degree) / degree.sum()
        np.fill_diagonal(gains, -np.inf)
        one, other = np.unravel_index(gains.argmax(), gains.shape)
        labels = np.unique(np.where(labels == one, other, labels), return_inverse=True)[1]
    return labels * (count > 1)


class Mixture(NamedTuple):
    """Gaussian components with one covariance, whose log-odds are ``z @ slopes + intercepts``."""

    slopes: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def around(cls, z: np.ndarray, labels: np.ndarray, soft: bool = False) -> Self:
        """Run EM from a partition, and stop before any component would lose all its nodes.

        Hard assignments stay close to the partition. ``soft`` ones estimate how far it overlaps.
        """
        members, squares, core = np.eye(labels.max() + 1), np.empty(len(z)), np.zeros(len(z), bool)
        for rows in map(np.flatnonzero, members[labels].T):
            squares[rows] = np.sum((z[rows] - np.median(z[rows], axis=0)) ** 2, axis=1)
            core[rows[squares[rows].argmin()]] = True
        core |= squares <= OUTLYING**2 * np.median(squares)
        z, labels = z[core], labels[core]
        mixture = cls._of(z, members[labels])
        for _ in range(N_STEPS):
            log_odds = z @ mixture.slopes + mixture.intercepts
            further = cls._of(z, softmax(log_odds, 1) if soft else members[log_odds.argmax(1)])
            if len(np.unique(further.predict(z))) <= labels.max():
                break
            mixture = further
        return mixture

    @classmethod
    def _of(cls, z: np.ndarray, shares: np.ndarray) -> Self:
        origin, sizes = z.mean(axis=0), shares.sum(axis=0) + 1e-12
        z = z - origin
        means = shares.T @ z / sizes[:, None]
        covariance = (z.T @ z - means.T * sizes @ means) / max(len(z) - len(sizes), 1)
        variance = np.trace(covariance) / z.shape[1] + 1e-13 * np.mean(z**2) + 1e-100
        covariance = (1 - SHRINKAGE) * covariance + SHRINKAGE * variance * np.eye(z.shape[1])
        slopes = np.linalg.solve(covariance, means.T)
        return cls(slopes, np.log(sizes) - np.sum((means / 2 + origin) * slopes.T, axis=1))

    def _log_odds(self, z: np.ndarray) -> Iterator[np.ndarray]:
        for rows in np.array_split(z, len(z) * len(self.intercepts) // CELLS + 1):
            yield rows @ self.slopes + self.intercepts

    def predict(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([x.argmax(axis=1) for x in self._log_odds(z)])

    def draw(self, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw each node's component from its responsibilities, by the Gumbel-max trick."""
        return np.concatenate(
            [(x + rng.gumbel(size=x.shape)).argmax(axis=1) for x in self._log_odds(z)]
        )
