"""The joint-distribution test of tests/calibration.py on many data sets. About ten minutes."""

import argparse

import numpy as np
from common import write_table

# isort: split
from calibration import CASES, calibrate

# The method, whether there are mode jumps, the model, and the planted fault.
RUNS = [("hmc", False, case, None) for case in CASES]
RUNS += [("gibbs", False, case, None) for case in ("plain", "effects")]
RUNS += [(None, True, case, None) for case in ("plain", "adaptive", "by layer")]
RUNS += [(method, True, "effects", None) for method in ("hmc", "gibbs")]
RUNS += [(method, False, "plain", "jacobian") for method in ("hmc", "gibbs")]
RUNS += [("gibbs", False, "plain", "hastings"), (None, True, "plain", "hastings")]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=2_000)
    rows, n_sets = [], parser.parse_args().data_sets
    for method, jumps, case, fault in RUNS:
        scores = calibrate(method, n_sets, case, fault, seed=1, mode_jumps=jumps)[0]
        rows.append(
            {
                "Moves": ", ".join(filter(None, [method, "mode jumps" * jumps])),
                "Model": case,
                "Planted fault": f"no {fault.capitalize()} term" if fault else "none",
                "Data sets": n_sets,
                "Functions": len(scores),
                "Largest z-score": f"{np.abs(scores).max():.1f}",
            }
        )
    write_table("calibration", rows)
