"""The joint-distribution test of tests/calibration.py on many data sets. About ten minutes."""

import argparse

import numpy as np
from common import write_table

# isort: split
from calibration import BETWEEN_MODES, CASES, calibrate

# The method, the moves between modes, the model, and the planted fault.
RUNS = [("hmc", (), case, None) for case in CASES]
RUNS += [("gibbs", (), case, None) for case in ("plain", "effects")]
RUNS += [("hmc", ("low rank",), case, None) for case in ("plain", "adaptive")]
RUNS += [(None, (move,), "plain", None) for move in BETWEEN_MODES]
RUNS += [(None, BETWEEN_MODES, case, None) for case in ("adaptive", "by layer")]
RUNS += [(method, BETWEEN_MODES, "effects", None) for method in ("hmc", "gibbs")]
RUNS += [(method, (), "plain", "jacobian") for method in ("hmc", "gibbs")]
RUNS += [("gibbs", (), "plain", "hastings")]
RUNS += [(None, (move,), "plain", "hastings") for move in ("orbit", "bridge")]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=2_000)
    rows, n_sets = [], parser.parse_args().data_sets
    for method, between, case, fault in RUNS:
        scores = calibrate(method, n_sets, case, fault, seed=1, between=between)[0]
        rows.append(
            {
                "Moves": ", ".join(filter(None, [method, *between])),
                "Model": case,
                "Planted fault": f"no {fault.capitalize()} term" if fault else "none",
                "Data sets": n_sets,
                "Functions": len(scores),
                "Largest z-score": f"{np.abs(scores).max():.1f}",
            }
        )
    write_table("calibration", rows)
