"""
Cluster the nodes of several graphs
===================================

Four directed graphs share 60 nodes in three groups. A pipeline embeds them and finds the groups.
"""

from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline

from lsmmn import LatentSpaceMultiplex
from lsmmn.cluster import Communities
from lsmmn.datasets import make_multiplex
from lsmmn.plotting import plot_latent_map

data, truth = make_multiplex(
    60, 4, positions="mixture", n_clusters=3, cluster_std=0.25, intercepts=1.0, random_state=0
)
graphs = data.to_networkx()  # {layer: DiGraph}

model = LatentSpaceMultiplex.adaptive(random_state=0)
clusters = make_pipeline(model, Communities(3, random_state=0)).fit_predict(graphs)

print(model.summary().round(2))
print("Converged:", model.converged_)
print(f"Agreement with the true groups (ARI): {adjusted_rand_score(truth.labels, clusters):.2f}")

# %%
# Any other clusterer can take the positions too. These settings matter more than the choice.

for clusterer in (
    KMeans(3, n_init=10, random_state=0),
    GaussianMixture(3, covariance_type="tied", n_init=10, random_state=0),
):
    agreement = adjusted_rand_score(truth.labels, clusterer.fit_predict(model.embedding_))
    print(f"{type(clusterer).__name__}: {agreement:.2f}")

# %%
# Each ellipse holds half of a node's posterior.

plot_latent_map(model, clusters=clusters).figure_.savefig("latent_map.png", dpi=150)
print("Saved latent_map.png")
