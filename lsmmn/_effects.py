"""The table of effects: its rows, their signs, and the intervals that it withholds."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._advice import AdviceWarning, warn_of_withheld
from lsmmn._advice.misfit import has_close_pairs, returned_ties, unexplained_degrees
from lsmmn._data.labels import preview
from lsmmn._model.families import MAX_EXPONENT
from lsmmn._posterior import Fit
from lsmmn._posterior.summary import (
    Entry,
    Rows,
    axis_labels,
    covariate_of,
    dyadic_share,
    named_entries,
)
from lsmmn._utils.warn import warn
from lsmmn._validation.constraints import check

# The blocks that are effects, with their signs and any name of their own.
EFFECTS = {
    "lambda": (-1, ""),
    "shared_lambda": (-1, ""),
    "group_lambda": (-1, ""),
    "rho": (1, "reciprocity"),
    "memory": (1, "memory"),
}
# Hubs leave a covariate's interval alone if this share of its variance is the dyads' own.
PURELY_DYADIC = 0.9


def effect_entries(fit: Fit, by: str | None, with_pooled: bool = False) -> dict[Any, Entry]:
    """Return the effects by name, or by name and group. The pooled one may follow the groups'."""
    check("by", by, None, "group")
    return _by_group(fit, with_pooled) if by else _pooled(fit)


def effect_rows(fit: Fit, entries: dict[Any, Entry]) -> Rows:
    """Return rows in which more means more ties, and warn of the intervals that they lack."""
    rows = Rows.of(fit.posterior, entries.values())
    warn_of_withheld(fit, np.sum(~rows.has_interval))
    signs = np.array([EFFECTS[block][0] for block, _ in entries.values()])
    sound = _is_sound(fit, entries) if rows.has_interval.any() else True
    return rows._replace(draws=rows.draws * signs[:, None], has_interval=rows.has_interval & sound)


def tabulate_effects(fit: Fit, by: str | None) -> pd.DataFrame:
    rows = effect_rows(fit, entries := effect_entries(fit, by))
    if by:
        index = pd.MultiIndex.from_tuples(list(entries), names=["term", "group"])
    else:
        index = pd.Index(list(entries), name="term")
    table = rows.tabulate(index).rename(columns={"mean": "effect"})
    table["ratio"] = np.exp(np.minimum(table["effect"], MAX_EXPONENT))
    table = table[["effect", "sd", "2.5%", "97.5%", "ratio", "maybe_zero", "r_hat", "ess"]]
    if by or fit.data._dyads.groups is None:
        return table
    return table.assign(between_sd=_between_sd(fit, entries.values()))


def _pooled(fit: Fit) -> dict[Any, Entry]:
    table, effects = fit.posterior.model.table, {}
    for name, (block, place) in named_entries(fit).items():
        if block in EFFECTS:
            title, within = EFFECTS[block][1], name[len(block) + 1 : -1]
            if block == "lambda" and len(place) == 2:  # the covariate first, and then the layer
                layers, covariates = (axis_labels(fit, table[block], x) for x in table[block].axes)
                title, within = covariates[place[1]], layers[place[0]] if layers else "None"
            name = f"{title}[{within}]" if title and within else title or within
            name += " (covariate)" * (not title and name in ("reciprocity", "memory"))
            effects[name] = block, place
    return dict(sorted(effects.items(), key=lambda x: bool(EFFECTS[x[1][0]][1])))


def _by_group(fit: Fit, with_pooled: bool) -> dict[Any, Entry]:
    data = fit.data
    if data._dyads.groups is None or not data.covariates:
        raise ValueError(
            "by='group' needs a covariate and several groups. Add them to the data with "
            "with_covariates, and with group= or within, and fit again."
        )
    if "group_lambda" not in fit.posterior.draws:
        raise ValueError(
            "This fit has one effect for all groups, since it has signed_covariates=False or is "
            "from an earlier release. Fit again with signed_covariates=True."
        )
    entries: dict[Any, Entry] = {}
    pooled = "shared_lambda" if "shared_lambda" in fit.posterior.draws else "lambda"
    for f, name in enumerate(data.covariates):
        for g, group in enumerate(dict.fromkeys(data.groups or ())):
            entries[name, group] = "group_lambda", (f, g)
        if with_pooled:
            entries[name, "all groups, pooled"] = pooled, (f,)
    return entries


def _between_sd(fit: Fit, entries: Collection[Entry]) -> list[float]:
    table, block = fit.posterior.model.table, "sigma_group_lambda"
    if block not in table:
        return [np.nan] * len(entries)
    sds = Rows.of(fit.posterior, [(block, (f,)) for f in range(table[block].size)]).mean
    covariates = (covariate_of(table[name], place) for name, place in entries)
    return [np.nan if f is None else sds[f] for f in covariates]


def _is_sound(fit: Fit, entries: dict[Any, Entry]) -> np.ndarray:
    """Tell which intervals no missing term would change, and warn of the others.

    Returned ties and close pairs make dyads dependent, which narrows every interval. Hubs do that
    to the covariates that describe nodes, and they are confounded with memory and reciprocity.
    """
    model = fit.posterior.model
    hubs, returned, close = unexplained_degrees(fit), returned_ties(fit), has_close_pairs(fit)
    sound = np.full(len(entries), not (returned or close))
    if hubs:
        dyadic = [dyadic_share(model, x) >= PURELY_DYADIC for x in model.covariates]
        covariates = (covariate_of(model.table[name], place) for name, place in entries.values())
        sound &= [f is not None and dyadic[f] for f in covariates]
    if not sound.all():
        found = {"hubs": hubs, "returned ties": returned, "pairs that are close throughout": close}
        warn(
            f"The data have {' and '.join(name for name, has in found.items() if has)}, which this "
            "model leaves out. That would change the intervals of "
            f"{preview(x for x, kept in zip(entries, sound, strict=True) if not kept)}, so they "
            "are withheld. Fit LatentSpaceMultiplex.adaptive(), which has those terms.",
            AdviceWarning,
        )
    return sound
