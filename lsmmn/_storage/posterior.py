"""The posterior's part of a saved model, and how that of format 1 is brought up to date."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._model.build import build_model
from lsmmn._model.prior import Prior
from lsmmn._posterior import Posterior
from lsmmn._storage.archive import Archive
from lsmmn._storage.values import decode, encode

_FACTS = ("n_components", "method", "converged", "diagnostics")
_FACTS_OF_FORMAT_1 = ("reference", "intercept_lower_bound", "method", "converged", "diagnostics")


def encode_posterior(posterior: Posterior) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return its entries in the header, and its arrays."""
    header = {
        "settings": encode(posterior.model.settings.as_arguments()),
        "draws": list(posterior.draws),
        "sample_stats": {name: x.dtype.kind for name, x in posterior.sample_stats.items()},
        **{name: encode(getattr(posterior, name)) for name in _FACTS},
    }
    arrays = {
        **{f"draws/{name}": values for name, values in posterior.draws.items()},
        **{f"sample_stats/{name}": x.astype(float) for name, x in posterior.sample_stats.items()},
        "embedding": posterior.positions,
        "embedding_std": posterior.positions_std,
    }
    return header, arrays


def decode_posterior(header: Mapping[str, Any], archive: Archive, data: Multiplex) -> Posterior:
    draws = {name: archive.array(f"draws/{name}", np.float64) for name in header["draws"]}
    positions = [archive.array(name, np.float64) for name in ("embedding", "embedding_std")]
    if header["format_version"] == 1:
        facts = {name: decode(header[name]) for name in _FACTS_OF_FORMAT_1}
        return _from_format_1(data, draws, positions, facts)
    statistics: dict[str, np.ndarray] = {
        name: archive.array(f"sample_stats/{name}", np.float64).astype(
            {"b": bool, "i": int, "f": float}[kind]
        )
        for name, kind in header["sample_stats"].items()
    }
    facts = {name: decode(header[name]) for name in _FACTS} | {"sample_stats": statistics}
    settings = decode(header["settings"])
    if header["format_version"] < 4:
        settings["pair_rule"] = "plain"
    return _assemble(data, settings, draws, positions, facts)


def _from_format_1(
    data: Multiplex,
    draws: dict[str, np.ndarray],
    positions: list[np.ndarray],
    facts: Mapping[str, Any],
) -> Posterior:
    """Read the settings from the draws, as the parameters may have changed after the fit."""
    kinds = {3: "shared", 4: "per_layer"}
    settings: dict[str, Any] = {
        "n_components": positions[0].shape[1],
        "reference": facts["reference"],
        "signed_covariates": bool(np.any(draws["lambda"] < 0)),
        "prior": Prior(intercept_lower_bound=facts["intercept_lower_bound"]),
        **{side: kinds[draws[side].ndim] for side in ("sender", "receiver") if side in draws},
    }
    kept = {name: facts.get(name, settings["n_components"]) for name in _FACTS}
    return _assemble(data, settings, draws, positions, kept)


def _assemble(
    data: Multiplex,
    settings: dict[str, Any],
    draws: dict[str, np.ndarray],
    positions: list[np.ndarray],
    facts: dict[str, Any],
) -> Posterior:
    if settings["reference"] not in range(len(data)) or (
        positions[0].shape != (len(data.nodes), settings["n_components"])
    ):
        raise ValueError("its settings do not match the data")
    model = build_model(data._dyads, list(data.covariates.values()), waves=data._waves, **settings)
    if any(labels.shape != (len(data.nodes),) for _, labels in model.cliques):
        raise ValueError("its cliques do not match the data")
    posterior = Posterior(model, draws, positions[0], positions[1], **facts)
    posterior.check()
    return posterior
