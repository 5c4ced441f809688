"""Predictions on real data, against an independent program's on the same splits."""

import pandas as pd
import pytest
from marks import any_advice
from public_data import reference_split
from sklearn.metrics import log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex

pytestmark = any_advice


@pytest.mark.parametrize("name", ["krackhardt", "vickers"])
def test_the_adaptive_model(shared, name):
    theirs = pd.read_csv(shared / "reference/held_out/results.csv", index_col="data").loc[name]
    train, test = reference_split(name, shared)[1]
    chance = LatentSpaceMultiplex.adaptive(random_state=0).fit(train).predict_edges(test)
    assert roc_auc_score(test.y > 0, chance) > theirs.adaptive_auc - 0.01
    assert log_loss(test.y > 0, chance) < 1.03 * theirs.adaptive_log_loss


def test_the_points_of_eurovision(shared):
    train, test = reference_split("eurovision", shared)[1]
    effects = {"sender": "per_layer", "receiver": "per_layer"}
    model = LatentSpaceMultiplex(family="ordinal", method="vi", random_state=0, **effects)
    assert model.fit(train).score(test) > -1.44
