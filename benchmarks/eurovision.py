"""The paper's six models of Eurovision, beside its own figures. Under a minute.

python benchmarks/eurovision.py
"""

import warnings

from common import write_table

from lsmmn import AdviceWarning, LatentSpaceMultiplex
from lsmmn.datasets import fetch_eurovision

DATA = fetch_eurovision(covariates=True)
# Each model's terms, axes and covariates, and its DIC as quoted from arXiv:1803.07166.
MODELS = [
    ("map", 2, [], 19_584),
    ("map, all five covariates", 2, list(DATA.covariates), 19_495),
    ("map, distance", 2, ["log_distance"], 19_462),
    ("map, border", 2, ["no_border"], 19_412),
    ("border", 0, ["no_border"], 23_341),
    ("none", 0, [], 23_900),
]


def dic(n_components, covariates):
    model = LatentSpaceMultiplex.paper(
        n_components=n_components, reference_intercept=0, random_state=0
    )
    return round(model.fit(DATA.select_covariates(covariates)).dic())


if __name__ == "__main__":
    warnings.simplefilter("ignore", AdviceWarning)
    write_table(
        "paper_dic",
        [
            {"Model": number, "Terms": terms, "Paper (quoted)": quoted, "Ours": dic(*settings)}
            for number, (terms, *settings, quoted) in enumerate(MODELS, 1)
        ],
    )
