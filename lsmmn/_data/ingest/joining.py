"""One record from those of several tables."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from lsmmn._data.checks.columns import warn_of_undeclared_groups, warn_of_unused_values
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import layer_directions
from lsmmn._data.spelling import as_text


def join_records(parts: Mapping[Hashable, Record], by_key: bool, stated: Any) -> Record:
    """Make one record from those of several tables, such as a file for each layer.

    Each key names its table's layer. A table's own layers are called ``(key, layer)``, unless the
    keys only repeat them, or were not chosen ``by_key`` and are positions or are not needed.
    Tables that each hold another wave or group are parts of one table, and name no layer.
    ``stated`` is the caller's ``directed``. Other options are taken from the first table.
    """
    keys, records = list(parts), list(parts.values())
    names = [label for record in records if record.layer for label in record.layer.labels]
    are_distinct = all(record.layer for record in records) and len(set(names)) == len(names)
    named = by_key or not (are_distinct or keys == list(range(len(keys))))
    are_parts = _are_parts(parts, by_key)
    named = named and not are_parts
    starts = np.cumsum([0, *map(len, records)])
    layers: list[Column] = []
    directed: dict[Hashable, bool] = {}
    keys_repeat = all(
        record.layer is None or set(map(as_text, record.layer.labels)) <= {as_text(key)}
        for key, record in parts.items()
    )
    for key, record in parts.items():
        layer = record.layer or Column.constant(0 if are_parts else key, len(record))
        if record.layer is not None and named:
            labels = [key if keys_repeat else (key, label) for label in layer.labels]
            layer = Column(layer.codes, labels)
        layers.append(layer)
        if record.directed is not None:
            own = tuple(record.layer.labels) if record.layer else (key,)
            flags = layer_directions(record.directed, own)
            for label, flag in zip(layer.labels, flags, strict=True):
                if directed.setdefault(label, flag) != flag:
                    raise ValueError(
                        f"Layer {label!r} is directed in some tables and not in others. Choose "
                        "with directed=True or directed=False."
                    )
    layer = Column.join(layers)

    def name_row(row: int) -> str:
        at = int(np.searchsorted(starts, row, side="right")) - 1
        return f"{records[at].name_row(row - int(starts[at]))} of {keys[at]!r}"

    values = None
    if any(record.values is not None for record in records):
        for record in records:  # the builder will no longer see which of them had none
            warn_of_unused_values(record)
        values = np.hstack([np.ones(len(r)) if r.values is None else r.values for r in records])
    unused = {
        name: Column.join([r.unused.get(name, Column(np.full(len(r), -1), [])) for r in records])
        for name in dict.fromkeys(name for record in records for name in record.unused)
    }
    if stated is None and directed:
        stated = [directed.get(label, True) for label in layer.labels]
    # Each of KONECT's files lists only its own nodes of the second kind.
    kinds = [record.bipartite for record in records if isinstance(record.bipartite, list)]
    wave, group = (
        None if None in own else Column.join(own)
        for own in ([getattr(record, role) for record in records] for role in ("wave", "group"))
    )
    joined = replace(
        records[0],
        source=Column.join([record.source for record in records]),
        target=Column.join([record.target for record in records]),
        layer=None if are_parts and not names else layer,
        wave=wave,
        wave_order=max((record.wave_order for record in records), key=len),
        group=group,
        values=values,
        directed=stated,
        bipartite=list(dict.fromkeys(chain(*kinds))) if kinds else records[0].bipartite,
        nodes=list(dict.fromkeys(node for record in records for node in record.nodes)),
        named_layers=named or any(record.layer is not None for record in records),
        unused=unused,
        name_row=name_row,
    )
    if joined.takes_design and len(keys) > 1 and not are_parts:
        tables = Column(np.repeat(np.arange(len(keys)), np.diff(starts)), keys)
        warn_of_undeclared_groups(joined, {None: tables})
    return joined


def _are_parts(parts: Mapping[Hashable, Record], by_key: bool) -> bool:
    """Tell whether each table is a wave or a group of its own, and no chosen key says more."""
    own = [
        [as_text(x.labels[0]) for x in (record.wave, record.group) if x and len(x.labels) == 1]
        for record in parts.values()
    ]
    keys_repeat = all(as_text(key) in labels for key, labels in zip(parts, own, strict=True))
    are_distinct = len(set(map(tuple, own))) == len(own) > 1 and len(set(map(len, own))) == 1
    return are_distinct and (keys_repeat or not by_key)
