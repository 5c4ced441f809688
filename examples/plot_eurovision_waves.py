"""
Forecast Eurovision, and see who moved
======================================

The finals of 1998 to 2014 are waves of one relation. They forecast the votes of 2015.
"""

from sklearn.metrics import roc_auc_score

from lsmmn import LatentSpaceMultiplex, plotting
from lsmmn.datasets import fetch_eurovision

data = fetch_eurovision().with_waves()
model = LatentSpaceMultiplex.adaptive(
    n_components=2, memory=True, layer_positions=True, random_state=0
)
model.fit(data.by_wave()[:-1])
print(model.summary().filter(regex="^(?!alpha)", axis=0).round(2))

# %%
# The forecast
# ------------
# It knows the countries and their past, but not the songs, which decide most of a final.

votes, observed = data[-1].to_arrays()
print(f"AUC for 2015: {roc_auc_score(votes[observed], model.forecast()[observed]):.2f}")
print(model.top_missing_links(steps=1, n_links=5).round(2))

# %%
# Who moved
# ---------
# These countries moved furthest, but the title says that no move is clear: the voting blocs last.
# What changes from year to year is a country's song, and ``drift_receiver`` holds that.

plotting.plot_trajectories(model)

# %%
# Each country gives points to ten others in every year, so the intercept hardly changes.

plotting.plot_coefficients(model, "alpha")
