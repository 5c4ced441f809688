"""Replace files of layers by graspologic's embeddings. quality.py runs this."""

import sys
import warnings

import numpy as np
from graspologic.embed import MultipleASE, OmnibusEmbed

warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    layers, results = np.load(path)["layers"], {}
    for size in range(2, 9):
        omnibus = OmnibusEmbed(size, check_lcc=False, svd_seed=0).fit(layers)
        mase = MultipleASE(size, svd_seed=0).fit(layers)
        for name, fit in (("Omnibus", omnibus), ("MASE", mase)):
            left = fit.latent_left_
            right = left if fit.latent_right_ is None else fit.latent_right_
            middle = mase.scores_ if fit is mase else np.eye(size)
            results[f"{name} {size} scores"] = left @ middle @ right.swapaxes(-1, -2)
    np.savez(path, **results)
