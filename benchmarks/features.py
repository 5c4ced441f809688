"""Clusters and classes of papers, from edges and words. About 11 minutes of two idle cores.

python benchmarks/features.py
"""

import warnings

import numpy as np
from common import SHARED, from_pairs, write_table
from rivals import spectral_embedding
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, normalized_mutual_info_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import kneighbors_graph
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex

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
    n = words.shape[0]
    graphs = [sparse.csr_array((np.ones(x.shape[1]), x), (n, n)) for x in layers]
    graphs.append(sparse.csr_array(kneighbors_graph(words, 10, metric="cosine")))
    return spectral_embedding([(x + x.T > 0) * 1.0 for x in graphs], np.ones(len(graphs)), 4)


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
        "Adaptive": ours,
        "Adaptive, variational": lambda seed: ours(seed, method="vi"),
        "Spectral embedding": lambda _: spectral(layers, words),
    }
    rows = []
    for title, method in methods.items():
        runs = [timed(method, seed) for seed in range(N_SEEDS)]
        nmi, f1 = np.transpose([scores(z, field, seed) for seed, (z, _) in enumerate(runs)])
        seconds = span([x for _, x in runs], 0 if title == "Adaptive" else 1)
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
                "Method": f"New papers, placed by their {title}",
                "NMI": "",
                "Macro-F1": f"{macro_f1(z, field[train], placed, field[test]):.3f}",
                "Seconds": f"{seconds:.1f}",
            }
        )
    write_table("features_acm", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    acm()
