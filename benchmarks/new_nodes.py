"""How far a new node's log evidence and position are from a long run's. About two minutes."""

import sys
import warnings
from unittest.mock import patch

import numpy as np
from common import write_table

from lsmmn import LatentSpaceMultiplex
from lsmmn._prediction import new_nodes
from lsmmn._prediction.extension import Extension
from lsmmn._prediction.guides import guided_prior
from lsmmn._prediction.matching import match_dyads, match_nodes
from lsmmn.datasets import make_multiplex

N_FITTED, N_NEW, LONG_RUN = 60, int(sys.argv[1]) if len(sys.argv) > 1 else 10, 4096
CHAINS = {"n_chains": 2, "n_warmup": 300, "n_draws": 500, "random_state": 0}
TERMS = {
    "sender": "hierarchical",
    "receiver": "hierarchical",
    "reciprocity": True,
    "pair_effects": True,
}


def long_run(model, data):
    """Return each new node's log evidence, and its position."""
    fit = model._fit
    match = match_dyads(fit, match_nodes(fit.data, data, None, None), model.family)
    placer = new_nodes.NodePlacer(Extension(fit.posterior, match), *guided_prior(fit, match), True)
    counts = dict.fromkeys(("MIN_PARTICLES", "FEW_PARTICLES", "MAX_PARTICLES"), LONG_RUN)
    with patch.multiple(new_nodes, **counts):
        _, positions, evidence = zip(*(placer.place(node) for node in match.new_nodes), strict=True)
    return np.array(evidence), np.array(positions)[:, : model.n_components_]


def errors(name, estimator, **simulated):
    data, _ = make_multiplex(N_FITTED + N_NEW, 3, intercepts=2.0, random_state=0, **simulated)
    rows = data.by_node()
    model = estimator.fit(rows[:N_FITTED])
    scores = [model.score(rows[[node]]) for node in range(N_FITTED, len(rows))]
    evidence, position = (
        np.array(scores) * 2 * N_FITTED * len(data),
        model.transform(rows[N_FITTED:]),
    )
    reference, reference_position = long_run(model, data)
    distances = np.linalg.norm(position - reference_position, axis=1)
    return {
        "Model": name,
        "Log evidence, typical error": f"{np.sqrt(np.mean((evidence - reference) ** 2)):.2f}",
        "Log evidence, worst error": f"{np.abs(evidence - reference).max():.2f}",
        "Position, worst error": f"{distances.max():.2f}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = [
        errors(
            f"The paper's, {p}-D",
            LatentSpaceMultiplex.paper(n_components=p, prior=None, **CHAINS),
            n_components=p,
        )
        for p in range(1, 7)
    ]
    table.append(
        errors("Adaptive", LatentSpaceMultiplex.adaptive(**CHAINS), n_components=4, **TERMS)
    )
    write_table("new_nodes", table)
