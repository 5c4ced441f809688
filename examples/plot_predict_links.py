"""
Predict links
=============

Hold out a fifth of the dyads and predict them. Some nodes are more popular than others, which
distance alone cannot say.
"""

from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from lsmmn import LatentSpaceMultiplex
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import predictive_check
from lsmmn.plotting import plot_predictive_check

data, _ = make_multiplex(50, 4, receiver="shared", intercepts=0.5, random_state=0)
train, test = train_test_split(data.by_dyad(), test_size=0.2, random_state=0)

plain = LatentSpaceMultiplex(random_state=0).fit(train)
popular = LatentSpaceMultiplex(receiver="shared", random_state=0).fit(train)
for name, model in (("Distance alone", plain), ("With receiver effects", popular)):
    print(f"{name}: AUC {roc_auc_score(test.y, model.predict_edges(test)):.3f}")

print(popular.top_missing_links(layer=0, n_links=5))

# %%
# A predictive check shows what the plain model misses.

check = predictive_check(plain, random_state=0)
display = plot_predictive_check(check, ["density", "in_degree_sd", "reciprocity"])
display.figure_.savefig("check.png")
