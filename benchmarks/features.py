"""What node features add to the map, and what they cost. It needs two idle cores.

python benchmarks/features.py [acm memory]
"""

import sys
import tracemalloc
import warnings

import numpy as np
from common import SHARED, from_pairs, run_parts, write_table
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, normalized_mutual_info_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.datasets import make_multiplex

N_SEEDS = 3


def macro_f1(train, known, test, hidden):
    found = LogisticRegression(max_iter=1_000).fit(train, known).predict(test)
    return f1_score(hidden, found, average="macro")


def scores(z, field, seed):
    clusters = KMeans(3, n_init=10, random_state=seed).fit_predict(z)
    splits = (train_test_split(z, field, train_size=0.2, random_state=x) for x in range(5))
    f1 = np.mean([macro_f1(train, known, test, hidden) for train, test, known, hidden in splits])
    return normalized_mutual_info_score(field, clusters), f1


def spectral(layers, words):
    n, total = words.shape[0], 0
    graphs = [sparse.csr_array((np.ones(x.shape[1]), x), (n, n)) for x in layers]
    for graph in (*graphs, sparse.csr_array(kneighbors_graph(words, 10, metric="cosine"))):
        graph = ((graph + graph.T) > 0).astype(float)
        degree = graph.sum(axis=1)
        root = sparse.diags_array((degree + degree.mean() / 4) ** -0.5)
        total = total + root @ graph @ root
    return normalize(eigsh(total, 4, which="LA", v0=np.ones(n))[1])


def span(values, digits):
    ends = dict.fromkeys(f"{x:.{digits}f}" for x in (min(values), max(values)))
    return " to ".join(ends)


def acm():
    with np.load(SHARED / "reference" / "features" / "acm.npz") as file:
        field, layers, cells = file["field"], (file["author"], file["subject"]), file["words"]
    words = TfidfTransformer().fit_transform(sparse.csr_array((np.ones(cells.shape[1]), cells)))
    data = from_pairs(len(field), *layers).with_node_features(words)

    def ours(seed, **settings):
        model = LatentSpaceMultiplex.adaptive(n_jobs=2, random_state=seed, **settings)
        return model.fit_transform(data)

    methods = {
        "Default": ours,
        '``method="vi"``': lambda seed: ours(seed, method="vi"),
        "Spectral embedding": lambda _: spectral(layers, words),
    }
    rows = []
    for title, method in methods.items():
        runs = [timed(method, seed) for seed in range(N_SEEDS)]
        nmi, f1 = np.transpose([scores(z, field, seed) for seed, (z, _) in enumerate(runs)])
        seconds = span([x for _, x in runs], 0 if title == "Default" else 1)
        rows.append(
            {"Method": title, "NMI": span(nmi, 3), "Macro-F1": span(f1, 3), "Seconds": seconds}
        )
        print(rows[-1], flush=True)

    train, test = train_test_split(np.arange(len(field)), test_size=0.2, random_state=0)
    model = LatentSpaceMultiplex.adaptive(method="vi", n_jobs=2, random_state=0)
    z = model.fit_transform(data.by_node()[train])
    alone = Multiplex.from_arrays(sparse.csr_array((len(test),) * 2), nodes=test.tolist())
    for title, X, features in (
        ("words", alone, words[test]),
        ("words and edges", data.by_node()[test], None),
    ):
        placed, seconds = timed(lambda X=X, rows=features: model.transform(X, features=rows))
        rows.append(
            {
                "Method": f'A fifth placed in a fit by "vi", by {title}',
                "NMI": "",
                "Macro-F1": f"{macro_f1(z, field[train], placed, field[test]):.3f}",
                "Seconds": f"{seconds:.1f}",
            }
        )
    write_table("features_acm", rows)


def peak_of_fit(n):
    settings = {"positions": "mixture", "n_clusters": 5, "directed": False, "random_state": 0}
    data, truth = make_multiplex(n, 2, n_edges=5 * n, **settings)
    rng, nodes = np.random.default_rng(0), np.repeat(np.arange(n), 30)
    columns = rng.integers(20_000, size=len(nodes)) + 5_000 * truth.labels[nodes]
    words = sparse.csr_array((np.ones(len(nodes)), (nodes, columns)))
    tracemalloc.start()
    model = LatentSpaceMultiplex(method="vi", n_jobs=2, random_state=0)
    model.fit(data, features=words)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert model.feature_weight_ == 1
    return {"Nodes": f"{n:,}", "Peak MB of the fit": f"{peak:.0f}"}


def memory():
    write_table("features_memory", [peak_of_fit(n) for n in (10_000, 100_000)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], acm, memory)
