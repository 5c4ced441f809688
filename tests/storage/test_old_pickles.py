"""Pipelines are saved by pickling them. Run this file with a release installed to record one."""

import pickle
import sys
from pathlib import Path

import pytest
import released
from numpy.testing import assert_allclose

import lsmmn

PICKLES = Path(__file__).parent / "pickles"


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_pickles_of_a_release_open(version):
    model, search, view, answers = pickle.loads((PICKLES / f"{version}.pickle").read_bytes())
    assert view.data.nodes == tuple(released.NODES)
    found = released.answers(model, view.data)
    for name, values in answers.items():
        assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=name)
    assert isinstance(search, lsmmn.ModelSearch)
    assert search.criterion == "dic"


@pytest.mark.parametrize(
    ("module", "name"),
    [("_compare", "compare"), ("_hold_out", "hold_out"), ("_layout", "latent_layout")],
)
def test_a_pickled_function_is_found_where_it_was(module, name):
    assert pickle.loads(f"clsmmn.{module}\n{name}\n.".encode()) is getattr(lsmmn, name)


if __name__ == "__main__":
    data = released.make_data("covariates")
    short = {"n_chains": 2, "n_warmup": 20, "n_draws": 6, "random_state": 0}
    model = lsmmn.LatentSpaceMultiplex(sender="shared", **short).fit(data)
    answers = {name: getattr(model, name) for name in ("embedding_", "intercepts_")}
    answers |= {"predict_proba": model.predict_proba(), "dic": model.dic()}
    kept = model, lsmmn.ModelSearch(criterion="dic"), data.by_dyad(), answers
    Path(sys.argv[1]).write_bytes(pickle.dumps(kept))
