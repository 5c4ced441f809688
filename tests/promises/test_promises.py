"""Programs written for a release keep working, and its saved models keep opening."""

import json
from collections import Counter
from pathlib import Path

import pytest
import released
from numpy.testing import assert_allclose

import lsmmn

HERE = Path(__file__).parent
SAVED = sorted(HERE.glob("*/*.lsmmn"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# None still means directed, unless the table itself says that it is not, which was misread.
CORRECTED = [
    f"lsmmn.{name}: the default of directed was True, and is None"
    for name in ("Multiplex.from_edgelist", "io.read_edgelist")
]
# Release 0.4.0 changed these on purpose. CHANGELOG.md says how to get the old behaviour.
NEW_DEFAULTS = [
    f"lsmmn.LatentSpaceMultiplex: the default of {name} was {old!r}, and is {new!r}"
    for name, old, new in [
        ("n_jobs", None, -1),
        ("verbose", False, "auto"),
        ("max_components", 6, 16),
        ("signed_covariates", False, True),
        ("signed_distances", False, True),
        ("reference", None, "auto"),
    ]
]
NEW_DEFAULTS.append(
    "lsmmn.metrics.layer_association: the default of measure was 'agreement', and is 'jaccard'"
)


def breaks(old, new):
    """Yield each way in which a call that fits the old parameters fails or differs now."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is now {new_kind}"
        if kind in POSITIONAL and new_place != place:
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    "record", sorted(HERE.glob("*/signatures.json")), ids=lambda p: p.parts[-2]
)
def test_released_signatures_are_kept(record):
    now, faults = released.signatures(), []
    for name, old in json.loads(record.read_text()).items():
        if name not in now or (old is None) != (now[name] is None):
            faults.append(f"{name} is gone, or another kind of thing")
        elif old is not None:
            faults += [f"{name}: {fault}" for fault in breaks(old, now[name])]
    assert [fault for fault in faults if fault not in CORRECTED + NEW_DEFAULTS] == []


@pytest.mark.parametrize(
    ("changed", "n_faults"),
    [
        (lambda a, b=1, *, c=2: 0, 0),
        (lambda a=0, b=1, c=2, *more, d=3, **others: 0, 0),
        (lambda a, renamed=1, *, c=2: 0, 1),
        (lambda a, new=0, b=1, *, c=2: 0, 1),
        (lambda a, *, b=1, c=2: 0, 1),
        (lambda a, b=5, *, c=2: 0, 1),
        (lambda a, b=1, *, c=2, d: 0, 1),
    ],
)
def test_only_additions_pass(changed, n_faults):
    old = released.parameters(lambda a, b=1, *, c=2: 0)
    assert len(list(breaks(old, released.parameters(changed)))) == n_faults


def test_the_records_are_there():
    counts = Counter(path.parent.name for path in SAVED)
    assert counts.items() >= {"0.1.0": 9, "0.2.0": 12, "0.3.0": 17}.items()
    assert all((HERE / release / "signatures.json").exists() for release in counts)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_saved_models_open_whole(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    facts, data = expected.pop("facts"), released.make_data(path.stem)
    opened = lsmmn.load(path)
    opened.save(tmp_path / "again")
    for model in (opened, lsmmn.load(tmp_path / "again")):
        assert facts.items() <= released.facts(model).items()
        found = released.answers(model, data)
        for name, values in expected.items():
            assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=name)
        replicate = model.sample(random_state=0)[0]
        assert replicate.node_attributes == data.node_attributes
        assert (replicate.to_arrays()[1] == data.to_arrays()[1]).all()


def test_format_1_keeps_its_reference_and_bound():
    """No recorded answer depends on them. Release 0.1.0 saved this file with both set."""
    model = lsmmn.load(HERE / "bounded_format_1.lsmmn")
    assert model.reference_ == "kin"
    assert model._fit.posterior.model.table["alpha"].lower == -1.25
