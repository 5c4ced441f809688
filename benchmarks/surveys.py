"""Pooled effects in surveys of many groups. On one core, "pooled" takes 2 minutes.

python benchmarks/surveys.py [pooled villages]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import SHARED, run_parts, write_table
from intervals import in_parallel
from scipy import sparse
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.covariates import same_value
from lsmmn.datasets import make_multiplex

EFFECT, DEGREE = 0.8, 4.0
TERMS = {"sender": "hierarchical", "receiver": "hierarchical", "effect_scale": 0.5}
TERMS |= {"reciprocity": 1.5, "pair_effects": 0.7, "intercepts": 0.0}


def survey(sizes, n_layers, rng, between_sd=0.0):
    """A pupil names about four others in each layer, in a room of any size. A fifth are silent."""
    rooms, distance_coef = {}, np.linspace(1.0, 0.6, n_layers)
    for room, n in enumerate(sizes):
        sex = same_value(dict(enumerate(rng.integers(2, size=n))))
        data = make_multiplex(
            n,
            n_layers,
            n_edges=DEGREE * n * n_layers,
            distance_coef=distance_coef,
            covariates={"same sex": sex},
            covariate_coef=-rng.normal(EFFECT, between_sd),
            random_state=rng,
            **TERMS,
        )[0]
        rooms[room] = data.to_arrays()[0], np.asarray(data.covariates["same sex"])[0]
    return join(rooms, rng)


def join(rooms, rng):
    edges = [x for x, _ in rooms.values()]
    layers = [sparse.block_diag([x[k] for x in edges], "csr", float) for k in range(len(edges[0]))]
    room = np.repeat(list(rooms), [len(x[0]) for x in edges])
    sex = np.concatenate([np.append(1, like_first[1:]) for _, like_first in rooms.values()])
    data = Multiplex.from_arrays(layers, directed=True)
    data = data.with_node_attributes({"room": room, "sex": sex}).within("room")
    with warnings.catch_warnings(action="ignore"):  # that the silent pupils' ties are lost
        data = data.with_respondents(np.flatnonzero(rng.random(len(room)) < 0.8))
    return data.with_covariates({"same sex": same_value("sex")})


def fit(data, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model, seconds = timed(LatentSpaceMultiplex.adaptive(**settings).fit, data)
        effect = model.effects().loc["same sex"]
    messages = [str(each.message) for each in caught]
    print(
        f"{seconds:.0f} s",
        effect.round(2).tolist(),
        model.diagnostics_["n_iterations"],
        messages,
        flush=True,
    )
    return model, effect, seconds, messages


def twelve_rooms(seed, between_sd):
    rng = np.random.default_rng(seed)
    return survey(rng.integers(12, 25, 12), 2, rng, between_sd)


def _pooled(seed, between_sd):
    _, effect, seconds, messages = fit(twelve_rooms(seed, between_sd), random_state=seed)
    low, high = effect[["2.5%", "97.5%"]]
    return low < EFFECT < high, not messages, effect.effect, high - low, effect.between_sd, seconds


def pooled():
    rows = []
    for between_sd, count in ((0.8, 40), (0.0, 10)):
        found = np.array(in_parallel(_pooled, ((seed, between_sd) for seed in range(count))), float)
        (covered, quiet), (effect, width, sd, seconds) = (
            found[:, :2].sum(0),
            np.nanmean(found[:, 2:], 0),
        )
        rows.append(
            {
                "True sd between rooms": between_sd,
                "Interval holds the truth": f"{covered:.0f} of {count}",
                "No warning": f"{quiet:.0f} of {count}",
                "Mean effect": f"{effect:.2f}",
                "Mean width": f"{width:.2f}",
                "Mean between_sd": f"{sd:.2f}",
                "Seconds of one core": f"{seconds:.0f}",
            }
        )
    write_table("surveys_pooled", rows)


def villages():
    folder = SHARED / "reference" / "villages"
    homes = pd.read_csv(folder / "households.csv").set_index(["village", "household"])
    ties = pd.read_csv(folder / "nominations.csv")
    data = Multiplex.from_edgelist(
        ties, layer="relation", group="village", nodes=homes.index, absent="isolated"
    )
    data = data.with_respondents(homes.answered).with_node_attributes(homes[["caste"]])
    data, rows = data.with_covariates({"caste": same_value("caste", missing="indicator")}), []
    for title, n_components in {"With the map": "auto", "n_components=0": 0}.items():
        model = LatentSpaceMultiplex.adaptive(n_components=n_components, random_state=0).fit(data)
        pooled, own = model.effects().loc["caste"], model.effects(by="group").effect["caste"]
        rows.append(
            {
                "Model": title,
                "Pooled effect": f"{pooled.effect:.2f} ± {pooled.sd:.2f}",
                "between_sd": f"{pooled.between_sd:.2f}",
                "Effects of the villages": f"{own.min():.2f} to {own.max():.2f}",
                "Converged": "yes" if model.converged_ else "no",
            }
        )
    write_table("surveys_villages", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], pooled, villages)
