"""
Choose the dimension
====================

The data have two dimensions. Cross-validation over layers finds that, and so does
:class:`lsmmn.ModelSearch`, which also tries node effects.
"""

from matplotlib import pyplot
from sklearn.model_selection import GridSearchCV

from lsmmn import LatentSpaceMultiplex, ModelSearch
from lsmmn.datasets import make_multiplex

data, _ = make_multiplex(40, 4, intercepts=1.0, random_state=0)
graphs = list(data.to_networkx().values())

grid = GridSearchCV(LatentSpaceMultiplex(random_state=0), {"n_components": [1, 2, 3, 4]}, cv=4)
print(grid.fit(graphs).best_params_)

_, ax = pyplot.subplots(figsize=(5, 3.2), layout="constrained")
ax.plot([1, 2, 3, 4], grid.cv_results_["mean_test_score"], "o-")
ax.set(xlabel="Dimensions", ylabel="Held-out log probability per dyad", xticks=[1, 2, 3, 4])
ax.figure.savefig("dimension.png")

# %%
# Leave-one-out needs no folds. Lower is better.

search = ModelSearch(random_state=0).fit(graphs)
print(search.results_[["n_components", "sender", "receiver", "d_loo", "chosen"]].round(1).head(8))
