"""How well communities match known groups. About eight minutes of one core.

python benchmarks/groups.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, reference_network, write_table
from rivals import multiplex_leiden, spectral_embedding
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from lsmmn import LatentSpaceMultiplex
from lsmmn.cluster import Communities

NAMES = ["monastery", "krackhardt", "vickers", "aucs", "workplace13", "sources3", "workplace15"]
NAMES += ["highschool", "mice", "bbcsport", "congress", "wikipedia"]
DISLIKE = {"monastery": [3, 5, 7, 9]}  # the layers of which the rivals are told
N_SEEDS = 5


def known_groups(name):
    return np.load(SHARED / "reference" / "groups" / f"{name}.npz")["groups"]


def count_groups(name):
    return len(set(known_groups(name)) - {-1})


def agreements(name, methods):
    """Return the mean adjusted Rand index of each method, which is a function of the seed."""
    groups = known_groups(name)
    known = groups >= 0
    return {
        title: np.mean(
            [adjusted_rand_score(groups[known], method(seed)[known]) for seed in range(N_SEEDS)]
        )
        for title, method in methods.items()
    }


def ours(name):
    z = LatentSpaceMultiplex.adaptive(random_state=0).fit_transform(reference_network(name))
    k = count_groups(name)
    methods = {
        "Communities(k)": lambda seed: Communities(k, random_state=seed).fit_predict(z),
        "KMeans(k)": lambda seed: KMeans(k, n_init=10, random_state=seed).fit_predict(z),
        "Communities()": lambda seed: Communities(random_state=seed).fit_predict(z),
    }
    return agreements(name, methods)


def theirs(name):
    edges, k = reference_network(name).to_arrays()[0].astype(float), count_groups(name)
    layers, signs = (edges + edges.swapaxes(1, 2)) / 2, np.ones(len(edges))
    signs[DISLIKE.get(name, [])] = -1
    z = spectral_embedding(layers, signs, k)
    methods = {
        "Leiden, given k": lambda seed: multiplex_leiden(layers, signs, k, seed),
        "Spectral, given k": lambda seed: KMeans(k, n_init=10, random_state=seed).fit_predict(z),
        "Leiden": lambda seed: multiplex_leiden(layers, signs, None, seed),
    }
    return agreements(name, methods)


def tabulate(rows):
    table = pd.DataFrame(rows, NAMES)
    table.loc["Mean"] = table.mean()
    given_first = sorted(table, key=lambda title: not title.endswith(("k", "(k)")))
    return table[given_first].map("{:.2f}".format).reset_index(names="Data")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_table("groups", tabulate([ours(name) | theirs(name) for name in NAMES]))
