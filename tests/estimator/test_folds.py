"""What scikit-learn's splitters, scorers and routing do with the estimator."""

import pickle
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    LeaveOneGroupOut,
    cross_val_score,
    cross_validate,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

import lsmmn
from lsmmn import LatentSpaceMultiplex, ModelSearch, Multiplex
from lsmmn._data import views
from lsmmn._selection import assess
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]

TINY = LatentSpaceMultiplex(n_chains=1, n_init=1, n_warmup=20, n_draws=20, random_state=0)
SEARCH = ModelSearch(TINY, n_components=[1, 2], sender=[None], receiver=[None], criterion="dic")
STRICT = {"cv": 3, "error_score": "raise"}


@pytest.fixture(scope="module")
def data():
    return make_multiplex(18, 3, intercepts=1.0, random_state=0)[0]


@pytest.fixture(scope="module")
def model(data):
    return clone(TINY).fit(data)


def test_probability_scorers_on_unstratified_folds(data):
    view = data.by_dyad()
    scorers = {
        "roc_auc": metrics.roc_auc_score,
        "average_precision": metrics.average_precision_score,
        "neg_log_loss": lambda y, chance: -metrics.log_loss(y, chance),
    }
    found = cross_validate(TINY, view, view.y, scoring=list(scorers), **STRICT)
    for fold, (train, test) in enumerate(KFold(3).split(view)):
        chance = clone(TINY).fit(view[train]).predict_edges(view[test])
        for name, scorer in scorers.items():
            assert found[f"test_{name}"][fold] == pytest.approx(scorer(view.y[test], chance))
    search = GridSearchCV(TINY, {"n_components": [2]}, scoring="roc_auc", **STRICT)
    assert search.fit(view, view.y).best_score_ == pytest.approx(found["test_roc_auc"].mean())


def test_a_search_by_auc_finds_the_map():
    view = make_multiplex(30, 3, intercepts=2.0, random_state=0)[0].by_dyad()
    folds = STRICT | {"cv": KFold(3, shuffle=True, random_state=0)}
    model = LatentSpaceMultiplex(method="vi", random_state=0)
    search = GridSearchCV(model, {"n_components": [0, 2]}, scoring="roc_auc", **folds)
    assert search.fit(view, view.y).best_params_ == {"n_components": 2}
    assert search.best_estimator_.converged_


def test_probabilities_of_a_view(data, model):
    view = data.by_dyad()[:50]
    chance = model.predict_proba()[tuple(np.transpose(view.dyads))]
    assert_allclose(model.predict_proba(view), np.column_stack([1 - chance, chance]))
    assert_allclose(model.decision_function(view), np.log(chance / (1 - chance)))
    assert not is_classifier(model)
    with pytest.raises(TypeError, match=r"by_dyad\(\)"):
        model.predict_proba(data)


@pytest.mark.filterwarnings("ignore:.*(no edge|unobserved)")
@pytest.mark.parametrize("form", ["layers", "one layer", "matrix"])
def test_rows_of_a_table_are_no_folds(data, form):
    k, i, j = np.nonzero(data.to_arrays()[0])
    table = pd.DataFrame({"layer": k, "source": i, "target": j})
    if form == "one layer":
        table = table[table["layer"] == 0].drop(columns="layer")
    elif form == "matrix":
        adjacency, names = data.to_arrays()[0][0], [f"n{i}" for i in range(18)]
        table = pd.DataFrame(adjacency | adjacency.T, names, names).astype(int)
    for train, test in KFold(3, shuffle=True, random_state=0).split(table):
        model = clone(TINY).fit(table.iloc[train])
        with pytest.raises(ValueError, match=r"by_dyad\(\)"):
            model.score(table.iloc[test])
    assert clone(TINY).fit(table).score(table) < 0


@pytest.mark.parametrize("rows", ["dyads", "nodes", "layers", "arrays"])
def test_a_mask_that_reaches_only_the_fit(data, rows):
    X = {"dyads": data.by_dyad(), "nodes": data.by_node(), "layers": data}.get(rows)
    params = {"mask": np.random.default_rng(0).random(data.shape) < 0.8}
    with pytest.raises(ValueError, match=r"routing.*from_arrays\(mask="):
        cross_val_score(TINY, data.to_arrays()[0] if X is None else X, params=params, **STRICT)


def test_a_mask_never_reaches_a_scorer_of_probabilities(data):
    params, view = {"mask": np.random.default_rng(0).random(data.shape) < 0.8}, data.by_dyad()
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(TINY).set_fit_request(mask=True)
        with pytest.raises(ValueError, match="predict_proba"):
            cross_val_score(model, view, view.y, params=params, scoring="roc_auc", **STRICT)


def test_a_mask_outside_folds_gets_no_warning(data):
    mask = np.random.default_rng(0).random(data.shape) < 0.8
    assert clone(TINY).fit(data.by_dyad()[::2], mask=mask).score(data) < 0
    train, test = train_test_split(data.by_dyad(), random_state=0)
    assert clone(TINY).fit(train, mask=mask).score(test, mask=mask) < 0
    next_year = Multiplex.from_arrays(data.to_arrays()[0][:1], layers=["next"])
    assert clone(TINY).fit(data, mask=mask).score(next_year) < 0


@pytest.mark.parametrize("as_arrays", [False, True])
def test_covariates_that_are_cut_with_the_layers(data, as_arrays):
    stack = np.random.default_rng(0).random((3, 18, 18))
    X = data.to_arrays()[0] if as_arrays else data
    for covariates in (stack, list(stack)):
        with pytest.raises(ValueError, match="with_covariates"):
            cross_val_score(TINY, X, params={"covariates": covariates}, **STRICT)
    assert np.all(cross_val_score(TINY, data.with_covariates(stack), **STRICT) < 0)
    whole = clone(TINY).fit(X, covariates=stack)
    assert len(whole.covariate_coef_) == 3
    assert whole.score(X) < 0


def test_a_dict_of_covariates_reaches_every_fold(data):
    given = dict(zip("ab", np.random.default_rng(0).random((2, 18, 18)), strict=True))
    assert_array_equal(
        cross_val_score(TINY, data, params={"covariates": given}, **STRICT),
        cross_val_score(TINY, data.with_covariates(given), **STRICT),
    )


@pytest.fixture(scope="module")
def years():
    counts = make_multiplex(12, 3, family="poisson", intercepts=1.0, random_state=0)[0]
    return counts._replace(layers=("1998", "1999", "2000"), named_layers=True)


@pytest.mark.parametrize("rows", ["dyads", "nodes", "layers"])
def test_a_misspelt_family_is_refused_in_a_search(years, rows):
    X = {"dyads": years.by_dyad(), "nodes": years.by_node(), "layers": years}[rows]
    with pytest.raises(ValueError, match="family names the layers 1998, but"):
        GridSearchCV(TINY, {"family": [{1998: "poisson"}]}, refit=False, **STRICT).fit(X)
    search = GridSearchCV(TINY, {"family": [{"1998": "poisson"}]}, **STRICT).fit(X)
    assert search.best_estimator_.families_["1998"]["family"] == "poisson"


def test_a_table_that_is_split_by_layer_is_sent_to_a_multiplex(years):
    values = years.values()
    k, i, j = np.nonzero(values > 0)
    table = pd.DataFrame(
        {"layer": np.array(years.layers)[k], "source": i, "target": j, "weight": values[k, i, j]}
    )
    folds = {"groups": k, "cv": LeaveOneGroupOut(), "error_score": "raise"}
    with pytest.raises(ValueError, match=r"'1998'.*index a Multiplex"):
        cross_val_score(clone(TINY).set_params(family={"1998": "poisson"}), table, **folds)
    with pytest.raises(ValueError, match="family names the layers 1998, but"):
        clone(TINY).set_params(family={1998: "poisson"}).fit(table)


def test_a_fold_of_layers_is_the_same_in_any_thread(years):
    model = clone(TINY).set_params(family={"1998": "poisson"})
    one, two = (
        cross_val_score(clone(SEARCH).set_params(estimator=model, n_jobs=jobs), years, **STRICT)
        for jobs in (1, 2)
    )
    assert_array_equal(one, two)


def test_a_reference_that_a_fold_lacks(years):
    with pytest.raises(ValueError, match="reference='auto'"):
        cross_val_score(clone(TINY).set_params(reference="1998"), years, **STRICT)


def test_a_series_in_another_order(data):
    names = [f"n{i}" for i in range(18)]
    rows = Multiplex.from_arrays(data.to_arrays()[0], nodes=names).by_node()
    y, pipeline = pd.Series(np.arange(18) % 2, names), make_pipeline(TINY, LogisticRegression())
    with pytest.raises(ValueError, match=r"y\.loc\[list\(data\.nodes\)\]"):
        cross_val_score(pipeline, rows, y.sort_index(), **STRICT)
    assert_array_equal(
        cross_val_score(pipeline, rows, y.sort_index().loc[list(rows.data.nodes)], **STRICT),
        cross_val_score(pipeline, rows, y.reset_index(drop=True), **STRICT),
    )
    with pytest.warns(UserWarning, match="by position"):
        clone(TINY).fit(data.select_nodes(range(17, -1, -1)).by_node(), y.reset_index(drop=True))


def test_an_unrelated_array_of_the_same_size(data, model):
    own, other = data.to_arrays()[0], make_multiplex(18, 3, random_state=1)[0].to_arrays()[0]
    for unrelated in (other, pd.DataFrame(other[0])):
        with pytest.raises(ValueError, match="no node labels and differs"):
            model.transform(unrelated)
    for clean in (own, own[2], pd.DataFrame(own[2]), Multiplex.from_arrays(other)):
        assert_array_equal(model.transform(clean), model.embedding_)


@pytest.mark.parametrize("estimator", [TINY, SEARCH])
def test_a_routing_pipeline_scores(data, estimator):
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(clone(estimator)).fit(data)
        assert pipeline.score(data) == pipeline[0].score(data)
        with pytest.raises(ValueError, match="sample_weight"):
            pipeline.score(data, sample_weight=np.ones(3))


def test_a_search_has_the_tags_and_threads_of_a_fit(data, monkeypatch):
    assert get_tags(SEARCH).input_tags == get_tags(TINY).input_tags
    barrier, threads = threading.Barrier(2, timeout=20), set()

    def meet(*arguments):
        threads.add(threading.get_ident())
        barrier.wait()
        return assess(*arguments)

    monkeypatch.setattr("lsmmn._selection.assess", meet)
    with joblib.parallel_config(n_jobs=2):
        clone(SEARCH).fit(data)
    assert len(threads) == 2


def test_pickled_draws_stay_read_only(model):
    copy = pickle.loads(pickle.dumps(model, protocol=4))
    assert not any(values.flags.writeable for values in copy.draws_.values())


def test_saving_keeps_the_output_and_missing_attributes(data, tmp_path):
    data = data.with_node_attributes({"age": [pd.NA, pd.NaT, *range(16)]})
    clone(TINY).set_output(transform="pandas").fit(data).save(tmp_path / "model")
    loaded = lsmmn.load(tmp_path / "model")
    assert list(loaded.transform(data).index) == list(data.nodes)
    ages = loaded.sample()[0].node_attributes["age"]
    assert ages[0] is pd.NA
    assert ages[1] is pd.NaT


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("n_components", 2.0, r"an int in the range \[0, 100\]"),
        ("n_chains", 0, r"an int in the range \[1, inf\)"),
        ("reference_intercept", np.nan, "a float in the range"),
        ("method", np.array(["hmc", "vi"]), "'auto', 'hmc', 'gibbs', 'langevin' or 'vi'"),
        ("init", 3, "an array-like"),
        ("signed_covariates", "no", "a bool"),
        ("random_state", -1, "None or an instance of 'Generator'"),
    ],
)
def test_bad_parameters(data, name, value, words):
    with pytest.raises(
        ValueError, match=f"The '{name}' parameter of .* must be .*{words}"
    ) as error:
        clone(TINY).set_params(**{name: value}).fit(data)
    assert isinstance(error.value, TypeError)


def test_the_private_names_of_scikit_learn_may_go(data, model, monkeypatch):
    monkeypatch.setattr("lsmmn._estimator._OUTPUT_CONFIG", "_renamed")
    monkeypatch.delattr(sklearn.base.BaseEstimator, "_validate_params", raising=False)
    with sklearn.config_context(transform_output="pandas"):
        assert model.transform(data).index.name == "node"
    assert np.all(cross_val_score(TINY, data, **STRICT) < 0)


def test_a_y_that_contradicts_the_view_is_refused(data, model):
    rows = data.by_dyad()
    for call in (clone(TINY).fit, model.score):
        with pytest.raises(ValueError, match="y differs from the outcomes"):
            call(rows, rows.y[::-1])
        with pytest.raises(ValueError, match="y differs from the outcomes"):
            call(rows, np.where(rows.y[::-1], "tie", "none"))
    assert model.score(rows, np.where(rows.y, "tie", "none")) == model.score(rows)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_a_bare_matrix_is_sent_to_a_multiplex(data, form):
    with pytest.raises(ValueError, match=r"by_dyad\(\)"):
        cross_val_score(TINY, form(data.values()[0]), **STRICT)


def test_a_matrix_that_was_cut_with_the_nodes_is_named(data):
    gaps = np.abs(np.subtract.outer(range(18), range(18))) / 18
    with pytest.raises(ValueError, match=r"12 rows for 18 nodes.*data\.with_covariates"):
        cross_val_score(TINY, data.by_node(), params={"covariates": gaps}, **STRICT)
    with pytest.raises(ValueError, match="The mask has 12 rows for 18 nodes"):
        cross_val_score(TINY, data.by_node(), params={"mask": gaps > 0}, **STRICT)
    assert np.all(cross_val_score(TINY, data.with_covariates(gaps).by_node(), **STRICT) < 0)


def test_many_rows_are_listed_in_blocks_and_too_many_are_refused(data, model, monkeypatch):
    rows = data.by_dyad()[::10]
    expected = np.log(model.predict_proba(rows)[range(len(rows)), rows.y]).mean()
    monkeypatch.setattr(views, "_BLOCK", 7)
    assert model.score(rows) == pytest.approx(expected)
    monkeypatch.setattr(views, "MAX_SPLIT_ROWS", len(rows) - 1)
    with pytest.raises(ValueError, match="fewer rows"):
        model.score(rows)


def test_a_search_inside_a_cross_validation_is_scored(data):
    search, view = GridSearchCV(TINY, {"n_components": [1]}, cv=2), data.by_dyad()
    assert np.isfinite(cross_val_score(search, view, view.y, scoring="roc_auc", **STRICT)).all()


def test_the_export_ignores_arvizs_own_sample_dimensions(model):
    arviz, name = pytest.importorskip("arviz"), "data.sample_dims"  # from ArviZ 1 on
    with arviz.rc_context({name: ["sample"]} if name in arviz.rcParams else {}):
        assert model.to_arviz().posterior["alpha"].dims[:2] == ("chain", "draw")


def test_labels_that_may_mean_the_fitted_ones_are_refused(data, years):
    shuffled = clone(TINY).fit(data.select_nodes(range(17, -1, -1)))
    with pytest.raises(ValueError, match="Say which order is meant"):
        shuffled.score(data.to_arrays()[0])
    with pytest.raises(ValueError, match="Layer 1998 would be a new layer"):
        clone(TINY).fit(years).score(years._replace(layers=(1998, 1999, 2000)))
