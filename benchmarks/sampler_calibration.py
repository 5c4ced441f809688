"""The joint-distribution test of tests/calibration.py on 20,000 data sets. About eight minutes."""

import numpy as np
from common import write_table

# isort: split
from calibration import calibrate

CASES = [(method, effects, None) for method in ("hmc", "gibbs") for effects in (False, True)]
CASES += [("hmc", False, "jacobian"), ("gibbs", False, "jacobian"), ("gibbs", False, "hastings")]

if __name__ == "__main__":
    rows = []
    for method, effects, fault in CASES:
        n_sets = 2_000 if fault else 20_000
        scores = calibrate(method, n_sets, effects, fault, seed=1)[0]
        rows.append(
            {
                "Method": method,
                "Node effects": "yes" if effects else "no",
                "Planted fault": f"no {fault.capitalize()} term" if fault else "none",
                "Data sets": n_sets,
                "Functions": len(scores),
                "Largest z-score": f"{np.abs(scores).max():.1f}",
            }
        )
    write_table("calibration", rows)
