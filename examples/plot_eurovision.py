"""
The Eurovision study
====================

The analysis of D'Angelo, Murphy and Alfò: who gave points to whom in the finals of 1998 to 2015.
As in the paper, the first year's intercept is fixed at 0.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from lsmmn import LatentSpaceMultiplex, metrics, plotting
from lsmmn.cluster import consensus_clusters
from lsmmn.datasets import fetch_eurovision

data = fetch_eurovision(covariates=True)


def fit(data, n_components=2):
    return LatentSpaceMultiplex.paper(
        n_components=n_components, reference_intercept=0, random_state=0
    ).fit(data)


# %%
# The six models
# --------------
# The paper keeps covariate effects from being negative, so a covariate that raises the chance of
# a vote is stuck at 0. We follow it, and silence the warning about that.

warnings.filterwarnings("ignore", ".*signed_covariates")
terms = {
    1: (2, []),
    2: (2, list(data.covariates)),
    3: (2, ["log_distance"]),
    4: (2, ["no_border"]),
    5: (0, ["no_border"]),
    6: (0, []),
}
models = {number: fit(data.select_covariates(x), p) for number, (p, x) in terms.items()}
print(pd.Series({f"Model {number}": round(m.dic()) for number, m in models.items()}, name="DIC"))

# %%
# Coefficients
# ------------
# The paper reports on model 4, a map with the effect of a shared border.

model = models[4]
print(model.summary().round(2))
_ = plotting.plot_coefficients(model)

# %%
# The map
# -------

# sphinx_gallery_thumbnail_number = 2
blocs = consensus_clusters(model, KMeans(3, n_init=5), random_state=0)
plotting.plot_latent_map(model, clusters=blocs).figure_.savefig("eurovision_map.png", dpi=130)

# %%

_ = plotting.plot_distances(model, clusters=blocs)

# %%
# Neighbours
# ----------
# Few of a country's nearest on the map are its nearest on the globe, or across its borders.

overlap = metrics.neighbor_overlap(model, data.covariates["log_distance"])
print(
    pd.DataFrame({"mean share": overlap.mean(), "most": overlap.max() * overlap.columns}).round(2)
)
borders = metrics.border_overlap(model, 1 - np.asarray(data.covariates["no_border"]))
print(f"Bordering countries that are also nearest on the map: {borders.mean():.2f}")
_ = plotting.plot_neighbor_overlap(overlap)

# %%
# Two periods
# -----------

for years in (range(1998, 2008), range(2008, 2016)):
    period = fit(fetch_eurovision(years))
    print(period.summary()[["mean", "sd"]].round(2))
    plotting.plot_latent_map(period).ax_.set_title(f"{years[0]} to {years[-1]}")
