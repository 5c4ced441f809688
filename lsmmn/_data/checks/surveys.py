"""Warnings of a survey's design that was not declared: groups, and people who did not answer."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lsmmn._data.ingest.columns import GROUP_NAMES, RESPONDENT_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Labels, preview
from lsmmn._data.spelling import MISSING_MARKS, are_whole_numbers, as_text, describe_lookalikes
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains, key_set, reverse
from lsmmn._utils.warn import warn

# Fewer nodes, in all and in one group, fall into a pattern by chance.
_TELLING, _TELLING_IN_GROUP = 10, 4
_CONFIRM = "To confirm the reading, pass absent='isolated'."


def warn_of_undeclared_groups(record: Record, columns: Mapping[Hashable, Column]) -> Hashable:
    """Warn of the first column that looks like groups, and return its name. None names keys."""
    columns = {name: x for name, x in columns.items() if _could_be_groups(name, x, record.source)}
    if not columns or record.group is not None or _is_confirmed(record):
        return None
    both = Column.join([record.source, record.target])
    both = Column(np.where(both.holds({"", *MISSING_MARKS}), -1, both.codes), both.labels)
    for name, column in columns.items():
        if sign := _sign_of_groups(name, column, both, record.listed or record.absent == "missing"):
            others = [own for own in record.layer_names if own != name]
            layer = f", layer={others or False!r}" * (name in record.layer_names)
            remedy = f"pass group={name!r}{layer}"
            if name is None:
                remedy = "join them into one table, and name its column of groups with group="
            confirm = _CONFIRM if record.absent != "missing" else "To confirm, list nodes=."
            warn(
                f"The {'tables' if name is None else f'values of {name!r}'} look like groups that "
                f"were surveyed apart, as classrooms are: {sign}. If they are, {remedy}. {confirm}"
            )
            return name
    return None


def _could_be_groups(name: Hashable, column: Column, sources: Column) -> bool:
    """Tell quickly whether each source has one value, or else could be an id that restarts."""
    own = np.empty(len(sources.labels) + 1, dtype=column.codes.dtype)
    own[sources.codes] = column.codes
    are_ids = any(are_whole_numbers([label]) for label in sources.labels[:_TELLING])
    return are_ids or simplify(name) in GROUP_NAMES or (own[sources.codes] == column.codes).all()


def _is_confirmed(record: Record) -> bool:
    """absent="missing" says who takes part, and not that an id means one person throughout."""
    return ("nodes" if record.absent == "missing" else "absent") in record.settled


def _sign_of_groups(name: Hashable, column: Column, both: Column, is_listed: bool) -> str | None:
    """Say what shows that a column holds groups, and what was made of them, if anything does."""
    n, ends = len(both.labels), both.codes.reshape(2, -1)
    kept = (ends >= 0).all(axis=0) & (column.codes >= 0)
    i, j, codes = (x[kept].astype(np.int64) for x in (*ends, column.codes))
    cells = np.concatenate([codes * n + i, codes * n + j])
    is_small = len(column.labels) * n < len(cells)  # so that counting beats sorting
    group, node = np.divmod(np.flatnonzero(np.bincount(cells)) if is_small else key_set(cells), n)
    sizes = np.bincount(group, minlength=len(column.labels))
    # Sparse rows are apart by chance, and those with as many ties as nodes are not.
    is_telling = (sizes >= _TELLING_IN_GROUP) & (np.bincount(codes, minlength=len(sizes)) >= sizes)
    if is_telling.sum() < max(2, np.count_nonzero(sizes) / 2):
        return None
    if np.bincount(node).max() == 1:
        return None if is_listed else "they share no node, yet dyads between them became non-edges"
    if simplify(name) not in GROUP_NAMES and not _ids_restart(both.labels, group, node, sizes):
        return None
    group, pair = np.divmod(key_set((codes * n + np.minimum(i, j)) * n + np.maximum(i, j)), n * n)
    repeats = np.unique(pair, return_counts=True)[1]
    order = np.argsort(sizes)
    ties, sizes = np.bincount(group, minlength=len(sizes))[order], sizes[order]
    by_chance = ((ties.cumsum() - ties) * ties / np.maximum(sizes * (sizes - 1) / 2, 1)).sum()
    if (repeats * (repeats - 1)).sum() / 2 > 1.25 * by_chance + 2 * np.sqrt(by_chance):
        return None
    return "their ties are no more alike than by chance, yet an id was one node in all of them"


def _ids_restart(labels: Any, group: np.ndarray, node: np.ndarray, sizes: np.ndarray) -> bool:
    """Tell whether each group's ids count from 0 or 1 to its size, and the sizes differ."""
    used, sizes = np.unique(node), sizes[sizes > 0]
    if np.ptp(sizes) < max(2, 0.1 * sizes.max()) or not are_whole_numbers(labels[x] for x in used):
        return False
    ids, highest = np.zeros(len(labels)), np.zeros(group.max() + 1)
    ids[used] = [float(as_text(labels[x])) for x in used]
    np.maximum.at(highest, group, ids[node])
    highest = highest[np.unique(group)]
    return bool((highest <= 1.1 * sizes).all() and np.ptp(highest) >= 0.75 * np.ptp(sizes))


def warn_of_odd_members(nodes: Sequence[tuple[Hashable, Hashable]], sources: np.ndarray) -> None:
    """Warn of ids that look alike within a group, or that seem to belong to another group."""
    members: dict[Hashable, list[Hashable]] = {}
    for group, label in nodes:
        members.setdefault(group, []).append(label)
    for group, labels in members.items():
        if cause := describe_lookalikes(labels):
            warn(f"In group {group!r}, {cause} If they differ, list all nodes in nodes=.")
            break
    senders = [nodes[at] for at in np.unique(sources[sources >= 0])]
    home = {label: group for group, label in senders}
    strays = [(group, label) for group, label in nodes if home.get(label, group) != group]
    if strays and len(home) == len(senders) >= _TELLING:
        raise ValueError(
            f"No id sends in two groups, yet some are named outside their own, and would become "
            f"further nodes: {preview(strays)}. If those ties leave the group, drop their rows. "
            "If they are other people, list all nodes in nodes=."
        )


def warn_of_silent_nodes(
    record: Record, dyads: Dyads, silent: np.ndarray, nodes: Labels, waves: Sequence[Hashable]
) -> None:
    """Warn of nodes that a survey names, but that have no row; ``silent`` is (K, n)."""
    if not silent.any() or not _is_survey(record, dyads, silent):
        return
    k = int(silent.any(axis=1).argmax())
    when, layer = (f" in wave {waves[k]!r}", f", layer={waves[k]!r}") if waves else ("", "")
    warn(
        f"The nodes {preview(nodes[at] for at in np.flatnonzero(silent[k]))} are named{when}, but "
        "have no row of their own, so they were taken to have named nobody. If they did not "
        f"answer, use `data.with_respondents(answered{layer})` with the nodes that did"
        f"{' in each wave' * bool(waves)}. {_CONFIRM}"
    )


def _is_survey(record: Record, dyads: Dyads, silent: np.ndarray) -> bool:
    """Tell whether a list of edges holds answers, in which naming nobody would stand out."""
    if not dyads.directed.all() or record.listed:
        return False
    sent, received = dyads.degrees()
    totals, is_silent = sent.sum(axis=0), silent.any(axis=0)
    n_silent = silent.sum(axis=1).max()
    if np.count_nonzero(totals) < max(_TELLING, 2 * n_silent):
        return False
    if simplify(record.end_names[0]) in RESPONDENT_NAMES:
        return True
    # Citations and food webs have nodes that only receive too, but hardly a tie that is returned.
    if contains(dyads.edges, reverse(dyads.n_nodes, dyads.edges)).mean() < 0.1:
        return False
    cap = sent.max(axis=1, keepdims=True)
    # In a dense network, many reach the top degree because there is nobody left to name.
    is_capped = 2 * (
        (sent == cap) & (cap > 1) & (2 * cap < dyads.n_nodes)
    ).sum() > np.count_nonzero(sent)
    n_known = (is_silent & (totals == 0) & (received.sum(axis=0) > 1)).sum()
    # In a spread of degrees, there would be as many nodes with one or two ties as with none.
    stand_apart = n_known > 2 + 2 * ((totals == 1) | (totals == 2)).sum()
    return bool(is_capped or stand_apart)
