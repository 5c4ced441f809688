import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from scipy.special import expit
from sklearn.cluster import KMeans
from sklearn.model_selection import GroupKFold, cross_val_score

import lsmmn
from lsmmn import AdviceWarning, LatentSpaceMultiplex, Multiplex, plotting
from lsmmn.cluster import consensus_clusters
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import neighbor_overlap, procrustes_correlation

SIZES = [22, 30, 26]
SHORT = {"n_draws": 50, "n_warmup": 30, "n_chains": 2, "random_state": 0}


@pytest.fixture(scope="module")
def study():
    settings = {"intercepts": 2.0, "covariates": 1, "covariate_coef": 0.5, "random_state": 0}
    # No outliers, which have few edges and can lie anywhere on a circle.
    z = np.random.default_rng(0).uniform(-1.4, 1.4, (sum(SIZES), 2))
    return make_multiplex(len(z), 4, positions=z, distance_coef=1.0, group_sizes=SIZES, **settings)


@pytest.fixture(scope="module", params=["auto", "hmc", "vi"])
def model(study, request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lsmmn._estimator.advise", lambda fit: None)
        return LatentSpaceMultiplex(method=request.param, random_state=0).fit(study[0])


def test_each_group_has_its_own_map_and_shift(study, model):
    data, truth = study
    assert model.converged_ and model.groups_ == (0, 1, 2)
    for nodes in data._dyads.members:
        assert procrustes_correlation(model.embedding_[nodes], truth.z[nodes]) > 0.95
        np.testing.assert_allclose(model.draws_["z"][:, :, nodes].mean(axis=2), 0, atol=1e-6)
    assert np.ptp(model.group_shifts_ - truth.group_shift) < 0.8
    assert model.covariate_coef_[0] == pytest.approx(0.5, abs=0.2)


def test_results_stay_inside_a_group(study, model):
    data = study[0]
    group = np.array(data.groups)
    apart, chance = group[:, None] != group, model.predict_proba()
    assert not chance[:, apart].any()
    some = {name: x[:, :: len(x[0]) // 50] for name, x in model.draws_.items()}
    np.testing.assert_allclose(chance, naive.edge_probabilities(data, some) * ~apart, atol=0.1)
    assert not model.sample(random_state=0)[0].to_arrays()[1][:, apart].any()
    links = model.top_missing_links(0, 500)
    assert not apart[links.source, links.target].any()
    for clusterer in ("auto", KMeans(2, n_init=3)):
        together = consensus_clusters(model, clusterer, n_draws=8, random_state=0).co_clustering()
        assert not together.to_numpy()[apart].any()
    noise = neighbor_overlap(model, np.random.default_rng(0).random((78, 78)), 10)
    chance = plotting.plot_neighbor_overlap(noise).artists_["chance"].get_ydata()
    assert noise.mean(axis=None) == pytest.approx(chance[0], abs=0.06)


def test_maps_have_a_panel_for_each_group(study, model):
    for display in (plotting.plot_latent_map(model, color="group"), plotting.plot_layer(model, 1)):
        for points, nodes in zip(display.artists_["points"], study[0]._dyads.members, strict=True):
            np.testing.assert_allclose(points[0].get_offsets(), model.embedding_[nodes])
    assert plotting.plot_latent_map(model, groups=[2]).ax_.get_title() == "2"
    assert plotting.plot_layers(model, [0, 3]).ax_[3].get_title() == "1: 3"
    image = plotting.plot_distances(model).artists_["image"].get_array()
    assert image.count() == np.sum(np.square(SIZES))


def test_a_saved_model_is_whole(model, tmp_path):
    model.save(tmp_path / "rooms.lsmmn")
    loaded = lsmmn.load(tmp_path / "rooms.lsmmn")
    assert loaded._fit.data == model._fit.data
    np.testing.assert_array_equal(loaded.group_shifts_, model.group_shifts_)
    np.testing.assert_array_equal(loaded.predict_proba(), model.predict_proba())


@any_draws
@any_advice
def test_one_group_is_no_groups(study):
    room = study[0].select_nodes(range(SIZES[0]))
    fits = [LatentSpaceMultiplex(**SHORT).fit(x) for x in (room, room._replace(groups=None))]
    np.testing.assert_equal(fits[0].draws_, fits[1].draws_)


@any_advice
def test_a_new_member_is_placed_in_its_own_group(study):
    data, new = study[0], [3, 30, 70]
    whole = LatentSpaceMultiplex(random_state=0).fit(data)
    model = LatentSpaceMultiplex(random_state=0).fit(data.by_node()[np.setdiff1d(range(78), new)])
    z = model.transform(data)
    for node in new:
        room = data._dyads.members[data.groups[node]]
        ours, theirs = (np.linalg.norm(x[room] - x[node], axis=1) for x in (z, whole.embedding_))
        assert np.abs(ours - theirs).mean() < 0.2
    with pytest.raises(ValueError, match="in which the new nodes 3, 30, 70 are"):
        model.transform(Multiplex.from_arrays(data.to_arrays()[0], directed=True))


@any_draws
@any_advice
def test_a_new_group_is_scored_with_a_shift_from_the_fitted_prior(study):
    data = study[0]
    model = LatentSpaceMultiplex(0, **SHORT | {"n_draws": 250})
    scores = cross_val_score(model, data.by_node(), groups=data.groups, cv=GroupKFold(3))
    old, new = (data.select_nodes(np.flatnonzero(np.equal(data.groups, 1) == x)) for x in (0, 1))
    draws = model.fit(old).draws_
    shifts = draws["sigma_group"][..., None] * np.random.default_rng(0).normal(size=(2, 250, 20))
    x = np.asarray(new.covariates["x0"])
    eta = draws["alpha"][..., None, None] - draws["lambda"][..., None, None] * x
    chance = np.mean(
        [expit(eta + s[..., None, None, None]) for s in np.moveaxis(shifts, -1, 0)], (0, 1, 2)
    )
    edges, mask = new.to_arrays()
    expected = np.log(np.where(edges, chance, 1 - chance))[mask].mean()
    assert model.score(new) == pytest.approx(expected, abs=0.02)
    assert scores[0] == pytest.approx(expected, abs=0.02)  # the largest group comes first


@any_draws
def test_masked_groups_get_advice_to_declare_them_and_declared_ones_get_none(study):
    edges, mask = study[0].to_arrays()
    model = LatentSpaceMultiplex(
        signed_covariates=True, sender="per_layer", receiver="per_layer", reciprocity=True, **SHORT
    )
    with pytest.warns(AdviceWarning, match="declare them with Multiplex.within"):
        model.fit(Multiplex.from_arrays(edges, mask=mask))
    assert model.fit(study[0]).groups_ == (0, 1, 2)


@any_draws
@any_advice
def test_groups_combine_with_waves():
    data = make_multiplex(24, 2, n_waves=3, group_sizes=[10, 14], memory=True, random_state=0)[0]
    model = LatentSpaceMultiplex.adaptive(memory=True, layer_positions=True, **SHORT).fit(data)
    chance = model.forecast(2)
    assert chance[:, :10, :10].any() and not chance[:, :10, 10:].any()
    assert len(plotting.plot_trajectories(model, [0, 12]).ax_) == 2


@any_advice
@pytest.mark.parametrize("by", ["shared", "per_layer"])
def test_effects_have_the_usual_signs(study, by):
    model = LatentSpaceMultiplex(reciprocity=True, covariate_effects=by, random_state=0)
    assert model.fit(study[0]).converged_
    effects, summary = model.effects(), model.summary()
    assert " ".join(effects) == "effect sd 2.5% 97.5% ratio maybe_zero r_hat ess between_sd"
    row, coefficient = effects.loc["x0"], summary.loc["shared_" * (by != "shared") + "lambda[x0]"]
    assert row.effect == pytest.approx(-coefficient["mean"]) and row.effect < 0
    assert row["2.5%"] == pytest.approx(-coefficient["97.5%"])
    assert row[["sd", "r_hat", "ess"]].equals(coefficient[["sd", "r_hat", "ess"]])
    assert row.ratio == pytest.approx(np.exp(row.effect))
    assert effects.effect["reciprocity[2]"] == pytest.approx(model.reciprocity_[2])
    assert ("x0[3]" in effects.index) == (by == "per_layer")
    points = plotting.plot_effects(model, ratio=True).artists_["points"]
    np.testing.assert_allclose(points.get_offsets()[:, 0], effects.effect)
