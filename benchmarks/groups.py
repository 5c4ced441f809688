"""How well the map's clusters match known groups. It needs two idle cores and an hour.

python benchmarks/groups.py [fits real planted certainty large]

Fits are kept in build/groups, and a later part or run reads them there.
"""

import resource
import sys
import warnings
from functools import partial

import networkx as nx
import numpy as np
from common import RESULTS, ROOT, SHARED, reference_network, run_parts, write_table
from matplotlib.figure import Figure
from scipy.sparse.linalg import svds
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import normalize
from timing import timed

import lsmmn
from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.cluster import Communities, consensus_clusters
from lsmmn.cluster._consensus import _match
from lsmmn.datasets import make_multiplex

NAMES = ["monastery", "krackhardt", "vickers", "aucs", "workplace13", "sources3", "workplace15"]
NAMES += ["highschool", "mice", "bbcsport", "congress", "wikipedia"]
FITS = ROOT / "build" / "groups"
N_SEEDS, N_SIMULATIONS = 5, 10


def kept_fit(name, model, data):
    """Return a fit and its seconds."""
    path, time = FITS / f"{name}.lsmmn", FITS / f"{name}.seconds"
    if not path.exists():
        FITS.mkdir(parents=True, exist_ok=True)
        time.write_text(str(timed(model.fit, data)[1]))
        model.save(path)
    return lsmmn.load(path), float(time.read_text())


def real_fit(name):
    return kept_fit(name, LatentSpaceMultiplex.adaptive(random_state=0), reference_network(name))


def fits():
    for name in NAMES:
        real_fit(name)


def known_groups(name):
    return np.load(SHARED / "reference" / "groups" / f"{name}.npz")["groups"]


def multiplex_leiden(layers, signs, count, seed):
    """Given a count, bisect the resolution for the partition that comes nearest to it."""
    import igraph
    import leidenalg

    graphs = [igraph.Graph.Weighted_Adjacency(x, mode="undirected") for x in layers]

    def at(resolution):
        kind = leidenalg.RBConfigurationVertexPartition
        parts = [kind(x, weights="weight", resolution_parameter=resolution) for x in graphs]
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(seed)
        optimiser.optimise_partition_multiplex(parts, layer_weights=list(signs), n_iterations=2)
        # Nodes without an edge are communities of one, and are not counted.
        return np.array(parts[0].membership), np.sum(np.bincount(parts[0].membership) > 1)

    low, high, tried = -4.0, 4.0, [at(1.0)]
    while count and tried[-1][1] != count and len(tried) < 12:
        middle = (low + high) / 2
        low, high = (middle, high) if tried[-1][1] < count else (low, middle)
        tried.append(at(2 ** ((low + high) / 2)))
    return min(tried, key=lambda x: abs(x[1] - (count or 0)))[0]


def louvain(layers, signs, seed):
    graph = nx.from_numpy_array(np.sum(layers[signs > 0], axis=0))
    found = nx.community.louvain_communities(graph, seed=seed)
    return [next(c for c, nodes in enumerate(found) if node in nodes) for node in graph]


def omnibus(layers, signs, count, seed):
    """It takes as many dimensions as groups, and rows of unit length."""
    layers = layers[signs > 0]
    matrix = np.block([[(a + b) / 2 for b in layers] for a in layers])
    left, values, _ = svds(matrix, count, random_state=seed)
    z = (left * np.sqrt(values)).reshape(len(layers), -1, count).mean(axis=0)
    return KMeans(count, n_init=10, random_state=seed).fit_predict(normalize(z))


def real():
    """The rivals are told which layers are dislike, by the signs of our fit."""
    tables = {"given": [], "free": []}
    for name in NAMES:
        (model, fit_seconds), groups = real_fit(name), known_groups(name)
        z, known, count = model.embedding_, groups >= 0, len(set(groups) - {-1})
        edges = reference_network(name).to_arrays()[0].astype(float)
        rival = (edges + edges.swapaxes(1, 2)) / 2, np.where(model.distance_coef_ < -0.1, -1.0, 1.0)

        def on_map(kind, seed, z=z, **settings):
            return kind(random_state=seed, **settings).fit_predict(z)

        methods = {
            "given": {
                "Communities": partial(on_map, Communities, n_clusters=count),
                "KMeans": partial(on_map, KMeans, n_clusters=count, n_init=10),
                "Tied mixture": partial(
                    on_map, GaussianMixture, n_components=count, covariance_type="tied", n_init=10
                ),
                "Leiden": partial(multiplex_leiden, *rival, count),
                "Omnibus": partial(omnibus, *rival, count),
            },
            "free": {
                "Communities": partial(on_map, Communities),
                '"auto"': lambda x, m=model: consensus_clusters(m, "auto", random_state=x).labels,
                "Leiden": partial(multiplex_leiden, *rival, None),
                "Louvain": partial(louvain, *rival),
            },
        }
        for kind, table in tables.items():
            row = {"Data": name, "Our fit": (np.nan, fit_seconds)}
            for title, method in methods[kind].items():
                runs = [timed(method, seed) for seed in range(N_SEEDS)]
                scores = [adjusted_rand_score(groups[known], np.array(x)[known]) for x, _ in runs]
                row[title] = np.mean(scores), np.mean([seconds for _, seconds in runs])
            table.append(row)
    for kind, table in tables.items():
        titles = list(table[0])[2:]
        means = {x: np.mean([row[x] for row in table], axis=0) for x in list(table[0])[1:]}
        rows = [{"Data": row["Data"]} | {x: f"{row[x][0]:.2f}" for x in titles} for row in table]
        rows.append({"Data": "Mean"} | {x: f"{means[x][0]:.3f}" for x in titles})
        after = f"Mean seconds, after our fit of {means['Our fit'][1]:.0f}"
        rows.append({"Data": after} | {x: f"{means[x][1]:.2f}" for x in titles})
        write_table(f"groups_{kind}", rows)


def planted_fit(n_groups, seed):
    """Groups of 12 or more in three layers, in each of which a node has one tie outside."""
    rng, n = np.random.default_rng([n_groups, seed]), max(12 * n_groups, 80)
    groups = np.arange(n) % n_groups
    inside = min(0.5, 12 * n_groups / n)
    chance = np.where(groups[:, None] == groups, inside, 1 / n)
    if n_groups == 1:  # a map without groups, which is harder to tell than no map at all
        data = make_multiplex(n, 3, intercepts=0.0, directed=False, random_state=rng)[0]
    else:
        edges = np.triu(rng.random((3, n, n)) < chance, 1)
        data = Multiplex.from_arrays(edges | edges.swapaxes(1, 2))
    model = LatentSpaceMultiplex.adaptive(method="vi" if n > 100 else "auto", random_state=seed)
    return kept_fit(f"planted_{n_groups}_{seed}", model, data)[0], groups


def planted():
    rows = []
    for n_groups in (1, 2, 4, 12, 34):
        runs = []
        for seed in range(100, 100 + N_SIMULATIONS):
            model, groups = planted_fit(n_groups, seed)
            found = consensus_clusters(model, "auto", random_state=seed)
            share = found.n_clusters_shares.get(n_groups, 0.0)
            runs.append((found.n_clusters, share, adjusted_rand_score(groups, found.labels)))
        counts, shares, agreements = np.transpose(runs)
        rows.append(
            {
                "Planted groups": n_groups,
                "Found": f"{np.sum(counts == n_groups)} of {N_SIMULATIONS}",
                "Share of draws with that number": f"{shares.mean():.2f}",
                "Adjusted Rand index": f"{agreements.mean():.2f}",
            }
        )
    write_table("number_of_clusters", rows)


def overlapping_fit(seed):
    """Three or four groups whose neighbouring centres lie three sds apart."""
    rng, count = np.random.default_rng(seed), 3 + seed % 2
    groups, angles = rng.integers(count, size=100), 2 * np.pi * np.arange(count) / count
    centres = np.column_stack([np.cos(angles), np.sin(angles)]) * 0.75 / np.sin(np.pi / count)
    z = centres[groups] + 0.5 * rng.standard_normal((100, 2))
    data = make_multiplex(100, 3, positions=z, intercepts=-1.0, random_state=rng)[0]
    return kept_fit(f"overlapping_{seed}", LatentSpaceMultiplex(random_state=seed), data)[0], groups


def certainty():
    studies = {
        "Simulated": map(overlapping_fit, range(20)),
        "Real": ((real_fit(name)[0], known_groups(name)) for name in NAMES),
    }
    cuts, rows = np.array([0.0, 0.5, 0.7, 0.9, 0.97, 1.01]), {}
    figure = Figure(figsize=(4.5, 4), layout="constrained")
    ax = figure.subplots()
    for title, fitted in studies.items():
        pairs = []
        for model, groups in fitted:
            count = len(set(groups) - {-1})
            found = consensus_clusters(model, Communities(count), n_draws=40, random_state=0)
            known = groups >= 0
            right = _match(found.labels.to_numpy()[known], groups[known]) == groups[known]
            pairs.append([found.certainty.to_numpy()[known], right])
        sure, right = np.hstack(pairs)
        bins = [np.digitize(sure, cuts) == index for index in range(1, len(cuts))]
        curve = np.array([(sure[x].mean(), right[x].mean(), x.sum()) for x in bins])
        ax.plot(*curve.T[:2], "o-", label=title)
        for low, high, (_, share, count) in zip(cuts, cuts[1:], curve, strict=False):
            row = rows.setdefault(low, {"Certainty": f"{low:.2f} to {min(high, 1):.2f}"})
            row[f"{title}: in their true group"] = f"{share:.0%} of {count:.0f}"
    ax.axline((0.5, 0.5), slope=1, color="grey", lw=0.8)
    ax.set(xlabel="Certainty", ylabel="Share in their true group")
    ax.legend(frameon=False)
    figure.savefig(RESULTS / "groups_certainty.png", dpi=110)
    write_table("groups_certainty", list(rows.values()))


def large():
    settings = {"positions": "mixture", "n_clusters": 20, "cluster_std": 0.2, "n_components": 4}
    data, truth = make_multiplex(100_000, 3, n_edges=2_000_000, random_state=0, **settings)
    model = LatentSpaceMultiplex(4, method="vi", random_state=0)
    rows = [{"Step": "The variational fit", "Seconds": f"{timed(model.fit, data)[1]:.1f}"}]
    for count in (None, 20):
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        labels, seconds = timed(Communities(count, random_state=0).fit_predict, model.embedding_)
        more = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3
        rows.append(
            {
                "Step": f"Communities({count or ''})",
                "Seconds": f"{seconds:.1f}",
                "MB above the fit's peak": f"{more:.0f}",
                "Adjusted Rand index": f"{adjusted_rand_score(truth.labels, labels):.2f}",
            }
        )
    write_table("groups_large", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], fits, real, planted, certainty, large)
