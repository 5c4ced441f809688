"""Refusals at a limit make sense, and work grows in step with the layers."""

import re

import numpy as np
import pytest

from lsmmn import LatentSpaceMultiplex, hold_out
from lsmmn._dyads.dyads import Dyads
from lsmmn._inference import methods
from lsmmn.datasets import make_multiplex
from lsmmn.metrics._layers import _overlap


def test_a_size_just_above_the_limit_reads_as_above_it(monkeypatch):
    monkeypatch.setattr(methods, "exact_bytes", lambda *_: methods.MAX_EXACT_BYTES + 1)
    with pytest.raises(ValueError, match="above the limit") as error:
        LatentSpaceMultiplex(method="hmc").fit(make_multiplex(12, random_state=0)[0])
    needed, limit = map(float, re.findall(r"([\d.]+) GB", str(error.value)))
    assert needed > limit


def test_the_overlap_looks_at_each_dyad_at_most_once(monkeypatch):
    data, _ = make_multiplex(10, 100, random_state=0)
    sizes, is_observed = [], Dyads.is_observed

    def counted(dyads, *where):
        sizes.append(np.broadcast(*where).size)
        return is_observed(dyads, *where)

    monkeypatch.setattr(Dyads, "is_observed", counted)
    _overlap(data._dyads)
    assert 0 < sum(sizes) <= data.n_dyads


@pytest.mark.parametrize("share", [0, 1, 10, np.nan])
def test_a_share_to_hold_out_lies_between_0_and_1(share):
    with pytest.raises(ValueError, match="between 0 and 1"):
        hold_out(1 - np.eye(5), share)
