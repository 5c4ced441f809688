"""Call all that is public on one adaptive, valued, variational fit of 20,000 nodes. Linux only.

python benchmarks/limits.py [text ...]

Each call must work under the caps, or be refused at once and name a remedy that is called here too.
With arguments, only the calls that hold one of them run, and no table is written. The fit is kept
in the system's temporary folder for such runs. About a quarter of an hour.
"""

import importlib
import inspect
import multiprocessing
import pickle
import re
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import write_table
from matplotlib import pyplot as plt
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.model_selection import train_test_split

import lsmmn
from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.datasets import make_multiplex

N_NODES, N_NEW, N_EDGES = 20_000, 100, 400_000
FAMILY = {0: "bernoulli", 1: "negative_binomial", 2: "lognormal"}
MAX_MEGABYTES, MAX_SECONDS, MAX_REFUSAL_SECONDS = 2000, 300, 2
FOLDER = Path(tempfile.gettempdir()) / "lsmmn-limits"
MODULES = ["lsmmn", *(f"lsmmn.{x}" for x in ["cluster", "covariates", "io", "metrics", "plotting"])]

FIT = "LatentSpaceMultiplex.adaptive(family=family, random_state=0).fit(data).save(path)"
# ``short`` is the model with n_warmup=40, since these calls would only repeat the long fit.
WORKING = """
load(path)
model.save(folder / "copy")
pickle.loads(pickle.dumps(model))
short.fit_transform(data)
ModelSearch(short, n_components=[2], sender=None, receiver=None, criterion="dic").fit(data)
latent_layout(graphs, n_warmup=40)
model.transform(data)
model.transform(new_nodes)
model.score(data)
model.score(test)
model.score(new_nodes)
model.predict_edges(test)
model.predict_proba(test)
model.predict_values(test)
model.decision_function(test)
model.top_missing_links(0)
model.top_missing_links(1)
model.sample()
model.summary(node_effects=True)
model.effects()
model.dic()
model.to_arviz()
compare([model], by="dic")
annotate_graphs(graphs, model)
hold_out(data)
train_test_split(data.by_node())
make_multiplex(20_000, 3, n_edges=400_000)
Multiplex.from_arrays(matrices)
Multiplex.from_edgelist(table, weight="weight")
Multiplex.from_networkx(graphs, weight="weight")
data.to_networkx(weight="weight")
data.describe()
data.equals(data[:])
data.threshold(2)
data.hide(pairs)
data.select_layers([1, 2])
data.select_nodes(data.nodes[::2])
data.select_covariates([])
data.with_node_attributes({"rank": list(range(20_000))})
data.with_covariates({"x": absolute_difference("age")})
data.with_covariates({"x": distance(["age", "height"])})
data.with_covariates({"x": same_value("team"), "y": different_value("team")})
data.with_covariates({"x": sender("age"), "y": receiver("age"), "z": node_sum("age")})
data.by_dyad()[:100_000].dyads
data.with_respondents(data.nodes[100:])
data.within("team")
Multiplex.join({"a": data, "b": data}, keys="groups")
waves.with_waves().by_wave()[:2].waves
walking.forecast(pairs=pairs)
read_comune(folder / "large.edges")
read_edgelist(folder / "large.csv", weight="weight")
read_mpx(folder / "large.mpx")
read_pajek(folder / "large.net")
read_ucinet(folder / "large.dl")
Communities().fit(model.embedding_)
consensus_clusters(model, "auto")
consensus_clusters(model, KMeans(5)).co_clustering(data.nodes[:1000])
border_overlap(model, graphs[2])
neighbor_overlap(model, distance(["age", "height"]))
layer_association(data, "jaccard")
procrustes_correlation(model, model)
plot_predictive_check(predictive_check(model, 9, level=0.2))
plot_neighbor_overlap(neighbor_overlap(model, distance("age")))
plot_coefficients(model)
plot_distances(model, nodes=data.nodes[:200])
plot_edge_probability(model)
plot_edge_probability(model, values=True)
plot_effects(model)
plot_explained_variance(model)
plot_latent_map(model, clusters="team")
plot_layer(model, 1)
plot_layers(model)
plot_node_effects(model, layer=0)
plot_traces(model)
plot_trajectories(walking)
""".strip().splitlines()
# Each with the remedy that its message must name.
REFUSED = {
    "model.score(new_layer)": "hold_out",
    "model.predict_proba()": "predict_edges",
    "model.predict_values()": "by_dyad",
    "model.predict_proba(data.by_dyad())": "sample",
    "model.predict_edges(data.by_dyad())": "sample",
    "walking.forecast()": "pairs",
    "model.waic()": "dic",
    'model.loo(by="pair")': "dic",
    "model.to_arviz(log_likelihood=True)": "dic",
    "compare([model])": "dic",
    "ModelSearch(short).fit(data)": "dic",
    'short.set_params(method="hmc").fit(data)': "method='vi'",
    'short.set_params(init="geodesic").fit(data)': "init='auto'",
    "train_test_split(data.by_dyad())": "hold_out",
    "data.by_dyad().y": "sample",
    "data.to_arrays()": "to_networkx",
    "data.values()": "to_networkx",
    "make_multiplex(20_000, 3)": "n_edges",
    'read_matrix(folder / "matrix.csv")': "read_edgelist",
    "clusters.co_clustering()": "nodes",
    "plot_distances(model)": "plot_latent_map",
    "plot_layer_positions(model)": "layer_positions=True",
}


def public_objects():
    modules = map(importlib.import_module, MODULES)
    return {name: getattr(module, name) for module in modules for name in module.__all__}


def uncalled(calls):
    """Return the public functions and methods that no call names. scikit-learn's are left out."""
    functions = {name: x for name, x in public_objects().items() if inspect.isfunction(x)}
    for owner in (LatentSpaceMultiplex, Multiplex):
        functions |= dict(inspect.getmembers(owner, inspect.isroutine))
    ours = {
        name
        for name, function in functions.items()
        if name[0] != "_" and function.__module__.startswith("lsmmn")
    }
    return ours - set(re.findall(r"(\w+)\(", " ".join(calls)))


class Inputs(dict):
    """The names that the calls use. Each is made when first asked for."""

    def __missing__(self, name):
        self[name] = getattr(self, f"make_{name}")()
        return self[name]

    def make_whole(self):
        terms = {"sender": "hierarchical", "receiver": "hierarchical", "effect_scale": 0.5}
        terms |= {"reciprocity": [2, 0, 0], "pair_effects": 0.5, "directed": [True, True, False]}
        n, rng = N_NODES + N_NEW, np.random.default_rng(0)
        data, _ = make_multiplex(n, 3, n_edges=N_EDGES, family=FAMILY, random_state=0, **terms)
        age, height = rng.random((2, n))
        return data.with_node_attributes(
            {"age": age, "height": height, "team": rng.choice(list("abcde"), n)}
        )

    def make_data(self):
        return self["whole"].select_nodes(range(N_NODES))

    def make_model(self):
        return lsmmn.load(self["path"])

    def make_short(self):
        return LatentSpaceMultiplex.adaptive(family=FAMILY, n_warmup=40, random_state=0)

    def make_waves(self):
        return make_multiplex(N_NODES, 3, n_edges=N_EDGES, random_state=0)[0]

    def make_walking(self):
        return lsmmn.load(FOLDER / "walking")

    def make_new_nodes(self):
        return self["whole"].by_node()[N_NODES:]

    def make_new_layer(self):
        return Multiplex.from_networkx({"new": self["graphs"][0]})

    def make_test(self):
        return lsmmn.hold_out(self["data"], random_state=0)[1]

    def make_clusters(self):
        return lsmmn.cluster.consensus_clusters(self["model"], KMeans(5), n_draws=5)

    def make_graphs(self):
        return self["data"].to_networkx(weight="weight")

    def make_table(self):
        rows = [(k, *edge) for k, x in self["graphs"].items() for edge in x.edges(data="weight")]
        return pd.DataFrame(rows, columns=["layer", "source", "target", "weight"])

    def make_pairs(self):
        return self["table"][["source", "target"]][::10]

    def make_matrices(self):
        return [
            sparse.csr_array((x.weight, (x.source, x.target)), shape=(N_NODES, N_NODES))
            for _, x in self["table"].groupby("layer")
        ]


def write_files(inputs):
    walking = LatentSpaceMultiplex(memory=True, layer_positions=True, n_warmup=2, n_draws=10)
    walking.set_params(random_state=0).fit(inputs["waves"].with_waves()).save(FOLDER / "walking")
    table = inputs["table"].copy()
    table[["layer", "source", "target"]] += 1
    ties = table[table.layer == 2].drop(columns="layer").to_csv(sep=" ", header=False, index=False)
    actors = table[["source", "target", "layer"]].to_csv(header=False, index=False)
    texts = {
        "large.csv": table.to_csv(index=False),
        "large.edges": table.to_csv(sep=" ", header=False, index=False),
        "large.mpx": f"#EDGES\n{actors}",
        "large.net": f"*Vertices {N_NODES}\n*Arcs\n{ties}",
        "large.dl": f"DL n={N_NODES}\nformat=edgelist1\ndata:\n{ties}",
    }
    for name, text in texts.items():
        (FOLDER / name).write_text(text)
    with (FOLDER / "matrix.csv").open("w") as file:
        file.writelines(["0," * (N_NODES - 1) + "0\n"] * N_NODES)


def attempt(call, inputs, sender):
    """Send the error, if any, with the CPU seconds and the process's peak megabytes."""
    # Address space counts much that is never touched, so this cap only stops a runaway.
    resource.setrlimit(resource.RLIMIT_AS, (3 * MAX_MEGABYTES * 10**6,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_SECONDS,) * 2)
    names = {x: inputs[x] for x in re.findall(r"\w+", call) if hasattr(inputs, f"make_{x}")}
    start, error = time.process_time(), None
    try:
        eval(call, inputs | names)
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    sender.send((error, time.process_time() - start, peak))


def in_child(function, *arguments):
    child = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    child.start()
    child.join()
    return child.exitcode


def measure(call, inputs):
    receiver, sender = multiprocessing.Pipe(duplex=False)
    code = in_child(attempt, call, inputs, sender)
    error, seconds, peak = (f"exit code {code}", np.nan, np.nan) if code else receiver.recv()
    remedy = REFUSED.get(call)
    if remedy and error and error.startswith("ValueError") and remedy in error:
        outcome = f"Refused: {remedy}" if seconds < MAX_REFUSAL_SECONDS else "FAILED: slow refusal"
    else:
        outcome = f"FAILED: {error or 'not refused'}" if error or remedy else "Works"
    if peak > MAX_MEGABYTES:
        outcome = "FAILED: memory"
    print(f"{call}: {outcome}, {seconds:.1f} s, {peak:.0f} MB", error or "", flush=True)
    return {
        "Call": f"``{call}``",
        "Outcome": outcome,
        "CPU seconds": f"{seconds:.1f}",
        "Peak MB": f"{peak:.0f}",
    }


def main(texts):
    calls = [FIT, *WORKING, *REFUSED]
    if missing := uncalled(calls):
        sys.exit(f"Add a call of {sorted(missing)}.")
    FOLDER.mkdir(exist_ok=True)
    inputs = Inputs(public_objects(), family=FAMILY, folder=FOLDER, path=FOLDER / "model")
    inputs |= {x.__name__: x for x in (pickle, KMeans, train_test_split, make_multiplex)}
    if texts and inputs["path"].exists():
        calls = [call for call in calls if any(text in call for text in texts)]
        calls, rows = [x for x in calls if x != FIT], []
    else:
        in_child(write_files, inputs)
        rows = [measure(calls.pop(0), inputs)]
    inputs |= {name: inputs[name] for name in ("data", "model")}  # every call holds these
    rows += [measure(call, inputs) for call in calls]
    if not texts:
        write_table("limits", rows)
    sys.exit(any(row["Outcome"].startswith("FAILED") for row in rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plt.switch_backend("Agg")
    main(sys.argv[1:])
