"""
Cluster and classify nodes with features
========================================

Two sparse graphs leave three groups of 50 nodes blurred. With each node's few words, the map shows
them clearly.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.plotting import plot_latent_map

graphs = [nx.random_partition_graph([50] * 3, 0.05, 0.01, seed=seed) for seed in range(2)]
data = Multiplex.from_networkx(graphs, nodes=range(150))  # the order of the features' rows
groups = np.repeat([0, 1, 2], 50)
rates = np.where(groups[:, None] == np.arange(120) % 3, 0.2, 0.06)
words = sparse.csr_array(np.random.default_rng(0).poisson(rates))

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, title, features in zip(axes, ("Edges", "Edges and words"), (None, words), strict=True):
    model = LatentSpaceMultiplex(random_state=0).fit(data, features=features)
    clusters = KMeans(3, n_init=10, random_state=0).fit_predict(model.embedding_)
    plot_latent_map(model, clusters=groups, ax=ax)
    ax.set_title(f"{title}: ARI {adjusted_rand_score(groups, clusters):.2f}")

# %%
# A pipeline classifies nodes that the fit has not seen, by their edges and their words.

rows = data.with_node_features(words).by_node()
train, test, y_train, y_test = train_test_split(rows, groups, random_state=0)
pipeline = make_pipeline(LatentSpaceMultiplex(random_state=0), LogisticRegression())
print(f"Accuracy on new nodes: {pipeline.fit(train, y_train).score(test, y_test):.2f}")
