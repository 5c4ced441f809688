"""Set the Eurovision fits beside an independent sampler's and the paper's. About three minutes."""

import json
import warnings
from itertools import combinations

import numpy as np
from common import SHARED, write_table

from lsmmn import AdviceWarning, LatentSpaceMultiplex, metrics
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn.datasets import fetch_eurovision

# Quoted from arXiv:1803.07166.
PAPER_DIC = [19_584, 19_495, 19_462, 19_412, 23_341, 23_900]
PAPER_ALPHA = [
    0,
    72,
    89,
    58,
    77,
    81,
    82,
    86,
    76,
    115,
    101,
    66,
    69,
    84,
    79,
    76,
    57,
    91,
]  # hundredths
PAPER_BETA = [100, 36, 67, 22, 47, 80, 59, 65, 50, 92, 92, 49, 54, 70, 75, 73, 48, 101]
PAPER_NEIGHBOURS = [0.06, 0.11, 0.14, 0.21, 0.37, 0.47, 0.11]
REFERENCE_ESS = 950

DATA = fetch_eurovision(covariates=True)
REFERENCES = json.loads((SHARED / "reference/eurovision/posterior.json").read_text())["models"]


def fit(name, random_state=0, **settings):
    reference = REFERENCES[name]
    return LatentSpaceMultiplex.paper(
        n_components=reference["n_components"],
        reference_intercept=reference["reference_intercept"],
        random_state=random_state,
        **settings,
    ).fit(DATA.select_covariates(reference["covariates"]))


def agreement(name, model):
    reference = REFERENCES[name]
    blocks = [block for block in ("alpha", "beta", "lambda") if block in reference]
    mean, sd = (np.concatenate([reference[b][part] for b in blocks]) for part in ("mean", "sd"))
    ours = model.summary()[sd > 0]
    row = {
        "Model": name.removeprefix("model").replace("_estimated_intercept", ", intercept free"),
        "Method": model.method_,
        "Worst mean, in sd": f"{np.max(np.abs(ours['mean'] - mean[sd > 0]) / sd[sd > 0]):.2f}",
        "Worst sd": f"{np.max(np.abs(ours['sd'] / sd[sd > 0] - 1)):.0%}",
        "DIC gap": f"{model.dic() - reference['dic']:+.1f}",
        "Distances": "",
    }
    if reference["n_components"]:
        z, (i, j) = model.draws_["z"], np.triu_indices(49, 1)
        distances = np.moveaxis(np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1), -1, 0)
        mean, sd = (np.array(reference["squared_distance"][part]) for part in ("mean", "sd"))
        error = sd * np.sqrt(1 / rhat_and_ess(distances)[1] + 1 / REFERENCE_ESS)
        scores = (distances.mean(axis=(1, 2)) - mean) / error
        row["Distances"] = f"{np.sqrt(np.mean(scores**2)):.2f}"
    return row


def seeds(name):
    models = [fit(name, seed) for seed in range(20)]
    pairs = list(combinations([model.embedding_ for model in models], 2))
    shape = min(metrics.procrustes_correlation(*pair) for pair in pairs)
    picture = min(np.corrcoef(a.flat, b.flat)[0, 1] for a, b in pairs)
    return {
        "Model": name[-1],
        "Converged": f"{sum(model.converged_ for model in models)} of 20",
        "Least Procrustes correlation": f"{shape:.4f}",
        "Least correlation as returned": f"{picture:.4f}",
    }


def main():
    warnings.simplefilter("ignore", AdviceWarning)
    exact = {name: fit(name) for name in REFERENCES}
    gibbs = {name: fit(name, method="gibbs") for name in ("model1", "model4")}
    write_table("agreement", [agreement(*item) for item in [*exact.items(), *gibbs.items()]])
    write_table("seeds", [seeds(name) for name in gibbs])
    rates = [model.diagnostics_["acceptance"] for model in gibbs.values()]
    write_table(
        "acceptance",
        [
            {"Move": move, "Model 1": f"{rates[0][move]:.1%}" if move in rates[0] else ""}
            | {"Model 4": f"{rates[1][move]:.1%}"}
            for move in rates[1]
        ],
    )

    terms = ["map", "map, all five covariates", "map, distance", "map, border", "border", "none"]
    write_table(
        "paper_dic",
        {
            "Model": range(1, 7),
            "Terms": terms,
            "Paper (quoted)": PAPER_DIC,
            "Ours": [round(exact[f"model{number}"].dic()) for number in range(1, 7)],
        },
    )
    model, free = exact["model4"], exact["model4_estimated_intercept"]
    alpha, beta = np.divide(PAPER_ALPHA, 100), np.divide(PAPER_BETA, 100)
    write_table(
        "paper_coefficients",
        {
            "Year": model.layers_,
            "alpha, paper": [f"{x:.2f}" for x in alpha],
            "alpha, ours": [f"{x:.2f}" for x in model.intercepts_],
            "beta, paper": [f"{x:.2f}" for x in beta],
            "beta, ours": [f"{x:.2f}" for x in model.distance_coef_],
        },
    )
    write_table(
        "paper_intercept",
        {
            "Model 4": ["Reference intercept", "Border effect", "DIC"],
            "Paper (quoted)": ["0", "0.60", PAPER_DIC[3]],
        }
        | {
            title: [f"{m.intercepts_[0]:.2f}", f"{m.covariate_coef_[0]:.2f}", round(m.dic())]
            for title, m in (("Ours, fixed", model), ("Ours, estimated", free))
        },
    )
    near = metrics.neighbor_overlap(model, DATA.covariates["log_distance"])
    borders = metrics.border_overlap(model, 1 - np.asarray(DATA.covariates["no_border"]))
    write_table(
        "paper_neighbours",
        {
            "Neighbours": [*(f"{r} nearest" for r in near.columns), "bordering"],
            "Paper (quoted)": [f"{x:.2f}" for x in PAPER_NEIGHBOURS],
            "Ours": [f"{x:.2f}" for x in [*near.mean(), borders.mean()]],
        },
    )


if __name__ == "__main__":
    main()
