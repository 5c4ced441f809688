"""
The monastery's ranks
=====================

Sampson (1969) asked 18 monks to rank the three whom they esteemed most and least, and the three who
influenced them most for good and for ill. A first choice has the value 3, and no mention has 0.

This example needs ``monastery.mpx`` from the R package multinet, which is at
https://github.com/cran/multinet/blob/8b5fea840ac559cb1281d1e9bf5e6dc9a18a1e9d/inst/extdata/monaster
y.mpx. Save it in the current folder, or set ``$LSMMN_MONASTERY`` to its path.
"""

import os

from lsmmn import LatentSpaceMultiplex, plotting
from lsmmn.io import read_mpx

data = read_mpx(os.environ.get("LSMMN_MONASTERY", "monastery.mpx"), weight="rank")
# The layers of liking are left out, since this file seems to label their monks in another order.
data = data.select_layers(["esteem", "positive_influence", "desesteem", "negative_influence"])
print(data.describe()[["edges", "min_value", "max_value"]])

# %%
# With signed distances, a layer may join monks who are far apart. The two hostile layers do, so
# their ``beta`` is negative.

model = LatentSpaceMultiplex(family="ordinal", receiver="per_layer", random_state=0).fit(data)
print(model.summary().filter(like="beta", axis=0).round(2))

# %%
# Esteem stays within the factions, and its opposite runs between them. Higher ranks are darker.

_ = plotting.plot_layers(model, labels=True)
