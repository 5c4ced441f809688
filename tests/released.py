"""What a release promises, as data. Run it with that release installed, to record a new one:

    python tests/released.py tests/promises/<version>

It uses public names only. Never record an old release again: its files stand for users' files.
"""

import dataclasses
import inspect
import json
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

import lsmmn

MODULES = ("", ".cluster", ".covariates", ".datasets", ".io", ".metrics", ".plotting")
# Their constructors are documented as internal, or they are only ever returned.
NOT_CONSTRUCTED = ("AdviceWarning", "Multiplex", "NodeView", "DyadView")
PROTOCOLS = ("__len__", "__getitem__", "__eq__")
NODES = [0, "a", (1, 2), 3.5, "007", 9, "g"]
LAYERS = ["work", 1999, "kin"]
ROOMS = [1, 2, 1, 2, 1, 2, 1]
MODELS = {
    "plain": {},
    "effects": {"sender": "shared", "receiver": "per_layer", "reference": 1999},
    "covariates": {"n_components": 1, "signed_covariates": True, "reference_intercept": 0.5},
}
RICH_MODELS = {
    "adaptive_covariates": {"layer_positions": True, "covariate_effects": "per_layer"},
    "adaptive_counts": {"family": {1999: "poisson", "kin": "negative_binomial"}},
    "adaptive_amounts": {"family": {"work": "ordinal", 1999: "lognormal", "kin": "normal"}},
}
# A kind's name says what ``make_data`` gives it.
DESIGNS = {
    "langevin_effects": {"method": "langevin", **MODELS["effects"]},
    "langevin_waves": {"method": "langevin", "layer_positions": True, "sender": "shared"},
    "langevin_groups_covariates": {"method": "langevin", "reciprocity": True},
    "hmc_waves_memory": {"method": "hmc", "memory": True},
    "vi_waves_groups_memory": {"method": "vi", "memory": True, "pair_effects": True},
}
WAVES = [(relation, year) for relation in ("work", "kin") for year in (2001, 2002, 2004)]
FITTED = (
    "embedding_",
    "embedding_std_",
    "intercepts_",
    "distance_coef_",
    "covariate_coef_",
    "sender_effects_",
    "receiver_effects_",
    "reciprocity_",
    "pair_coef_",
    "layer_embeddings_",
    "trajectories_",
    "trajectories_std_",
    "memory_coef_",
    "group_shifts_",
)


def parameters(function):
    """List each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def members(owner):
    """Yield the public members that the package itself gives a class."""
    for base in owner.__mro__:
        if base.__module__.startswith("lsmmn"):
            yield from (n for n in vars(base) if n[0] != "_" or n in PROTOCOLS)
    if dataclasses.is_dataclass(owner):
        yield from (field.name for field in dataclasses.fields(owner))


def signatures():
    """Map each public name to its parameters, or to None if it is not called."""
    found = {}
    for module in (import_module(f"lsmmn{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            called = callable(value) and name not in NOT_CONSTRUCTED
            found[path] = parameters(value) if called else None
            for member in members(value) if inspect.isclass(value) else ():
                if not member.endswith("_request"):  # scikit-learn writes these
                    inner = getattr(value, member, None)
                    found[f"{path}.{member}"] = parameters(inner) if callable(inner) else None
    return found


def make_data(kind):
    """Return mixed layers with an absent node and a hidden dyad. No later release changes them."""
    rng = np.random.RandomState(0)
    layers = WAVES if "waves" in kind else LAYERS
    adjacency = (rng.rand(len(layers), 7, 7) < 0.4).astype(float)
    if "adaptive" in kind:
        adjacency *= rng.randint(1, 4, adjacency.shape)
    for k in (3, 4, 5) if "waves" in kind else (1,):
        adjacency[k] = np.triu(adjacency[k]) + np.triu(adjacency[k], 1).T
    adjacency[2, 4] = adjacency[2, :, 4] = adjacency[0, 1, 2] = np.nan
    if "groups" in kind:
        adjacency *= np.equal.outer(ROOMS, ROOMS)
    data = lsmmn.Multiplex.from_arrays(adjacency, nodes=NODES, layers=layers)
    data = data.with_node_attributes({"age": [3, 1, 4, 1, 5, 9, 2], "team": list("xxyyxzz")})
    if "waves" in kind:
        data = data.with_waves()
    if "groups" in kind:
        data = data.with_node_attributes({"room": ROOMS}).within("room")
    if "covariates" not in kind:
        return data
    gap = rng.rand(7, 7)
    return data.with_covariates(
        {
            "gap": gap + gap.T,
            "age": lsmmn.covariates.absolute_difference("age"),
            "team": lsmmn.covariates.same_value("team"),
        }
    )


def answers(model, data):
    """Return what a user reads from a fit, as arrays by name."""
    found = {name: getattr(model, name) for name in FITTED if getattr(model, name) is not None}
    if model.waves_:
        found |= {f"forecast({steps})": model.forecast(steps) for steps in (1, 2)}
    return found | {
        **{f"draws_[{name}]": values[:, -1] for name, values in model.draws_.items()},
        "predict_proba": model.predict_proba(),
        "score": model.score(data),
        "transform": model.transform(data),
        "dic": model.dic(),
        "waic": model.waic().pointwise,
    }


def facts(model):
    """Return the rest, as text by name."""
    names = ("nodes_", "layers_", "covariate_names_", "method_", "converged_")
    names += ("waves_", "relations_", "groups_", "n_components_")
    found = {name: getattr(model, name) for name in names} | model.get_params()
    found |= {f"diagnostics_[{name}]": value for name, value in model.diagnostics_.items()}
    return {name: repr(value) for name, value in found.items()}


def write_lines(path, mapping):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(mapping.items()))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    folder.mkdir()
    write_lines(folder / "signatures.json", signatures())
    short = {"n_chains": 2, "n_warmup": 20, "n_draws": 6, "random_state": 0}
    make, models = lsmmn.LatentSpaceMultiplex, {}
    for method in ("hmc", "gibbs", "vi"):
        models |= {f"{method}_{k}": make(method=method, **short, **x) for k, x in MODELS.items()}
    for kind, settings in RICH_MODELS.items():
        models[kind] = make.adaptive(max_components=3, **short, **settings)
    models |= {kind: make(**short, **settings) for kind, settings in DESIGNS.items()}
    for kind, model in models.items():
        data, path = make_data(kind), folder / f"{kind}.lsmmn"
        model.fit(data).save(path)
        numbers = {name: np.asarray(x).tolist() for name, x in answers(model, data).items()}
        write_lines(path.with_suffix(".json"), numbers | {"facts": facts(model)})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
