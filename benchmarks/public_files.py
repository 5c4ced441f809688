"""Read every public file and fit it with default settings. About ten minutes."""

import warnings

from common import SHARED, write_table

from lsmmn import LatentSpaceMultiplex

# isort: split
import public_data


def fit(name):
    data = public_data.load(name, SHARED)
    model = LatentSpaceMultiplex(random_state=0).fit(data)
    return {
        "File": name,
        "Nodes": len(data.nodes),
        "Layers": len(data),
        "Edges": data.n_edges,
        "Method": model.method_,
        "Converged": "yes" if model.converged_ else "no",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_table("public_files", [fit(name) for name in public_data.NAMES])
