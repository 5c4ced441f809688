"""The public container."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import compress
from numbers import Real
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from lsmmn._data.alignment import Alignment
from lsmmn._data.covariates import check_covariate, read_covariates, warn_if_one_sided
from lsmmn._data.design import attributes as attrs
from lsmmn._data.design import groups as survey
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.features import read_features
from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._data.ingest.builder import build
from lsmmn._data.ingest.graphs import graphs_record, write_graphs
from lsmmn._data.ingest.records import Record
from lsmmn._data.ingest.tables import tables_record
from lsmmn._data.join import in_rounds, join_parts
from lsmmn._data.labels import Labels, find_labels, index_labels, label_index, locate, preview
from lsmmn._data.pairs import apply_mask, layers_called, locate_pairs
from lsmmn._data.text.table import as_table
from lsmmn._data.views import DyadView, NodeView, WaveView, select_rows
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import Covariate
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._dyads.features import Features
from lsmmn._dyads.keys import layer_bounds
from lsmmn._utils.limits import check_size, require_dense


class Multiplex:
    """Networks on one set of nodes, with what is observed in each and its values. Immutable.

    Make one with :meth:`from_networkx`, :meth:`from_arrays` or :meth:`from_edgelist`; the
    constructor's own arguments are internal. ``len(data)`` and ``data[indices]`` run over layers,
    as for a list of graphs, and indexing always gives a multiplex. Two are equal when their
    labels, observed dyads, values, times, covariates, features and node attributes are, in order.

    Examples
    --------
    >>> edges = {"layer": ["work", "work", "lunch"], "from": ["a", "b", "a"], "to": ["b", "c", "c"]}
    >>> Multiplex.from_edgelist(edges)
    Multiplex(3 nodes, 2 directed layers ['work', 'lunch'], 3 edges in 12 observed dyads)
    """

    def __init__(
        self,
        dyads: Dyads,
        nodes: Iterable[Hashable],
        layers: Iterable[Hashable],
        *,
        named_layers: bool = True,
        covariates: Mapping[str, Covariate] | None = None,
        node_attributes: Mapping[Any, attrs.ByNode] | None = None,
        chosen_order: bool = True,
        layers_left_out: Iterable[Hashable] = (),
        calendar: Calendar | None = None,
        groups: Labels | None = None,
        features: Features | None = None,
    ) -> None:
        if not isinstance(dyads, Dyads):
            raise TypeError("Make a Multiplex with from_networkx, from_arrays or from_edgelist.")
        self._dyads = dyads
        self._node_index = index_labels(nodes, "nodes")
        self._layer_index = index_labels(layers, "layers")
        self._nodes, self._layers = tuple(self._node_index), tuple(self._layer_index)
        if (len(self._layers), len(self._nodes)) != dyads.sends.shape:
            raise ValueError(
                f"Got {len(self._layers)} layer and {len(self._nodes)} node labels for "
                f"{dyads.n_layers} layers of {dyads.n_nodes} nodes."
            )
        self._calendar, self._groups = calendar, groups
        self._features, self._named_layers = features, bool(named_layers)
        self._chosen_order = bool(chosen_order)  # False if the nodes stand as they first appeared
        # Those of the data that these layers were taken from. Parameters may still name them.
        self._layers_left_out = frozenset(layers_left_out).difference(self._layers)
        self._node_attributes = {
            name: attrs.each_layer(lambda own: {x: own[x] for x in self._nodes if x in own}, values)
            for name, values in (node_attributes or {}).items()
        }
        self._covariates = dict(covariates or {})
        for name, covariate in self._covariates.items():
            check_covariate(name, covariate, dyads, self._nodes, self._layers)

    @classmethod
    def _from_record(cls, record: Record, *, covariates: Any = None, **options: Any) -> Self:
        """The way in for every adapter and file reader. The options are those of ``build``."""
        data = cls(**build(record, **options))
        return in_rounds(data._with_covariates(covariates, data._alignment(is_seen=False)))

    @classmethod
    def from_networkx(
        cls,
        graphs: Any,
        *,
        nodes: Iterable[Hashable] | None = None,
        absent: str = "missing",
        layer: Hashable = None,
        weight: Hashable = None,
        signed: bool = False,
        bipartite: Any = None,
        mask: Any = None,
        covariates: Any = None,
    ) -> Self:
        """Make a multiplex from networkx graphs, whose nodes are matched by label.

        A node with the attribute ``sends=False`` or ``receives=False`` is unobserved in that role
        in that layer, and absent from an undirected one. Other node attributes are kept, by layer
        if the layers disagree.

        Parameters
        ----------
        graphs : graph, list of graphs or dict of graphs
            The layers.
        nodes : list, optional
            All nodes, in the order wanted. By default, in order of first appearance.
        absent : {"missing", "isolated"}, default="missing"
            Whether the dyads of a node that a graph lacks are unobserved or non-edges.
        layer : str, list of str or False, optional
            The edge attribute that splits a graph into layers, or "key" for a multigraph's keys.
            By default a single graph is split by an attribute such as ``layer`` or ``relation``.
            False prevents that, and takes nodes that look like ``(node, layer)`` as they are.
        weight : str or False, optional
            The edge attribute that holds the values: positive for an edge, 0 for none and NaN
            for unobserved. Parallel edges add up. By default it is "weight", where an edge without
            one weighs 1. Without values, parallel edges count once. False gives every edge the
            value 1.
        signed : bool, default=False
            Whether negative values are values, rather than an error.
        bipartite : bool or list, optional
            True makes two kinds of node from the node attribute ``bipartite``, 0 or 1. A list
            gives the nodes of the second kind, as does a dict by node that is 1 for them. Dyads
            within a kind are unobserved. By default that attribute counts if every edge joins its
            two values.
        mask : array-like, optional
            True where a dyad is observed, as in :meth:`from_arrays`.
        covariates : array-like or dict, optional
            As in :meth:`with_covariates`.

        Returns
        -------
        Multiplex
        """
        record = graphs_record(graphs, absent, layer, weight, bipartite)
        return cls._from_record(
            record, nodes=nodes, mask=mask, signed=signed, covariates=covariates
        )

    @classmethod
    def from_arrays(
        cls,
        adjacency: Any,
        *,
        mask: Any = None,
        nodes: Iterable[Hashable] | None = None,
        layers: Iterable[Hashable] | None = None,
        directed: Any = "auto",
        signed: bool = False,
        bipartite: bool | None = None,
        covariates: Any = None,
    ) -> Self:
        """Make a multiplex from adjacency matrices, whose rows send and whose columns receive.

        Parameters
        ----------
        adjacency : array-like, list or dict
            An array shaped (K, n, n), (n, n) or (n, n, K), an xarray ``DataArray``, or a list or
            dict of arrays, sparse matrices or labelled DataFrames. A positive value is an edge
            and 0 is none. NaN and masked cells are unobserved. The diagonal is ignored.
        mask : array-like, list or dict, optional
            True where a dyad is observed, in the same forms. One matrix serves all layers.
        nodes, layers : list, optional
            Labels. By default those of the DataFrames and the dict, else 0, 1, ...
        directed : "auto", bool, or list or dict of bool, default="auto"
            With "auto", a layer is undirected if it and its mask are symmetric.
        signed : bool, default=False
            Whether negative values are values, rather than an error.
        bipartite : bool, optional
            True makes the rows one kind of node and the columns another, so that a matrix need
            not be square. ``nodes`` then lists the rows before the columns.
        covariates : array-like or dict, optional
            As in :meth:`with_covariates`.

        Returns
        -------
        Multiplex
        """
        nodes = list(nodes) if isinstance(nodes, Iterator) else nodes
        record = arrays_record(adjacency, nodes, layers, directed, bipartite)
        return cls._from_record(
            record, nodes=nodes, mask=mask, signed=signed, covariates=covariates
        )

    @classmethod
    def from_edgelist(
        cls,
        table: Any,
        *,
        layer: Any = None,
        source: Hashable = None,
        target: Any = None,
        weight: Any = None,
        wave: Hashable = None,
        order: Iterable[Hashable] | None = None,
        group: Any = None,
        absent: str | None = None,
        directed: Any = None,
        unlisted: str = "non_edge",
        signed: bool = False,
        bipartite: Any = None,
        nodes: Iterable[Hashable] | None = None,
        covariates: Any = None,
    ) -> Self:
        """Make a multiplex from a table with one row per edge.

        Parameters
        ----------
        table : DataFrame, dict of columns or list of rows
            The edges, in pandas, polars or Arrow. A list or dict of DataFrames has one for each
            layer. The values of repeated rows add up, and self-loops are ignored.
        layer : str, list of str or False, optional
            The column of layers. Common names of columns, such as "layer", "from", "to" and
            "weight", are found whatever their case. Several columns name the layers by tuples.
            False makes one layer.
        source : str, optional
            The column of senders.
        target : str or list of str, optional
            The column of receivers. With a list, each filled cell of those columns is an edge.
        weight : str, list of str or False, optional
            The column of values: positive or "yes" for an edge, 0 or "no" for none, and NaN for
            unobserved. A list makes a layer of each column. False gives every row the value 1.
        wave : str, optional
            The column of waves: numbers, dates, texts such as "wave 2", or an ordered
            ``Categorical``. The layers are then ``(relation, wave)`` in order of time, or the waves
            if there is no column of layers, and ``directed`` goes by relation. A relation or a
            group is unobserved in a wave in which it has no row.
        order : list, optional
            The waves from the earliest on, which are then evenly spaced. It is needed where their
            labels are words, or could be read in two ways.
        group : str or list of str, optional
            The column of groups that were surveyed apart, such as classrooms. Nodes are then
            ``(group, id)``, in ``nodes`` too, and no dyad between two groups is observed. The
            node attribute of the column's name holds the group.
        absent : {"isolated", "missing"}, optional
            Whether the dyads of a node that no row of a layer names are non-edges, as by default,
            or unobserved. In waves, a row in any relation makes it present. With a list of targets,
            those without a row of their own did not answer, unless this is "isolated".
        directed : bool, or dict or list of bool, optional
            For all layers, or by layer. By default True, unless Gephi's column "Type", or a column
            "directed", says otherwise, or every edge is listed alike in both directions.
        unlisted : {"non_edge", "missing"}, default="non_edge"
            What a dyad without a row is.
        signed : bool, default=False
            Whether negative values are values, rather than an error.
        bipartite : bool or list, optional
            True makes the sources one kind of node and the targets another. A list gives the
            nodes of the second kind, as does a dict by node that is 1 for them. Dyads within a
            kind are unobserved.
        nodes : list, optional
            All nodes, in the order wanted. By default, in order of first appearance.
        covariates : array-like or dict, optional
            As in :meth:`with_covariates`.

        Returns
        -------
        Multiplex
        """
        columns = {"layer": layer, "source": source, "target": target, "weight": weight}
        design: dict[str, Any] = {"wave": wave, "order": order, "group": group, "absent": absent}
        design["lists_nodes"] = nodes is not None
        record = tables_record(
            table, directed=directed, unlisted=unlisted, bipartite=bipartite, **columns, **design
        )
        return cls._from_record(record, nodes=nodes, signed=signed, covariates=covariates)

    @classmethod
    def join(cls, parts: Any, *, keys: str | None = None) -> Self:
        """Make one multiplex from several, with their covariates, node attributes and waves.

        Parameters
        ----------
        parts : dict or list of Multiplex
            The keys of a list are its positions.
        keys : {"groups", "layers", "waves"}, optional
            What the keys name. With "groups", nodes become ``(key, node)`` and layers are matched
            by name. Otherwise nodes are matched by label, and layers become ``(key, layer)`` or the
            key alone, or with "waves" ``(layer, key)``. By default the keys of a dict are groups if
            its parts have a layer's name in common. If they share nodes too, it must be given,
            unless each is one unnamed layer. All other keys are layers.

        Returns
        -------
        Multiplex
        """
        by_key = isinstance(parts, Mapping)
        members = dict(parts if by_key else enumerate(parts))
        if not members or not all(isinstance(part, cls) for part in members.values()):
            raise TypeError("parts must be a dict or a list of one or more Multiplex objects.")
        if any(part._features for part in members.values()):
            raise ValueError("Some parts have features. Join them without, and add those after.")
        return join_parts(members, by_key, keys)

    def _alignment(self, is_seen: bool = True) -> Alignment:
        groups, own = list(map(str, self._groups or ())), self._node_attributes.items()
        names = [name for name, x in own if groups and list(map(str, x.values())) == groups]
        return Alignment(self._node_index, self._dyads.kinds, self._chosen_order, is_seen, names)

    @property
    def nodes(self) -> Labels:
        """The labels of the nodes, in the order of every array."""
        return self._nodes

    @property
    def layers(self) -> Labels:
        """The labels of the layers."""
        return self._layers

    @property
    def directed(self) -> np.ndarray:
        """Whether each layer is directed."""
        return self._dyads.directed

    @property
    def bipartite(self) -> tuple[Labels, Labels] | None:
        """The nodes of the first kind and those of the second, or None if there is one kind."""
        kinds = self._dyads.kinds
        if kinds is None:
            return None
        return tuple(compress(self._nodes, ~kinds)), tuple(compress(self._nodes, kinds))

    @property
    def waves(self) -> Labels | None:
        """The waves that have a layer, from the earliest on, or None without :meth:`with_waves`."""
        if (calendar := self._calendar) is None:
            return None
        present = set(map(calendar.wave_of, self._layers))
        return tuple(wave for wave in calendar.waves if wave in present)

    @property
    def times(self) -> tuple[float, ...] | None:
        """The time of each of ``waves``, in median gaps since the first of the data, or None."""
        if (calendar := self._calendar) is None:
            return None
        by_wave = dict(zip(calendar.waves, calendar.times, strict=True))
        return tuple(by_wave[wave] for wave in self.waves or ())

    @property
    def relations(self) -> Labels | None:
        """The relations of data in waves, or None. One without a name is called None."""
        calendar = self._calendar
        return calendar and tuple(dict.fromkeys(map(calendar.relation_of, self._layers)))

    @property
    def groups(self) -> Labels | None:
        """The group of each node, or None. For splitters, ``by_node().groups`` numbers them."""
        return self._groups

    @property
    def _design(self) -> tuple[Mapping[Hashable, int], Calendar | None]:
        return self._layer_index, self._calendar

    @property
    def _waves(self) -> Waves | None:
        return self._calendar.bind(self._layers) if self._calendar else None

    @property
    def n_edges(self) -> int:
        """The number of edges in all layers. An undirected edge counts once."""
        return len(self._dyads.edges)

    @property
    def n_dyads(self) -> int:
        """The number of observed dyads in all layers. An undirected pair counts once."""
        return int(self._dyads.counts.sum())

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of layers, nodes and nodes."""
        return len(self._layers), len(self._nodes), len(self._nodes)

    @property
    def node_attributes(self) -> Mapping[Any, attrs.ByNode]:
        """For each attribute's name, a read-only mapping from node to (first known) value."""
        return MappingProxyType(
            {name: MappingProxyType(values) for name, values in self._node_attributes.items()}
        )

    @property
    def covariates(self) -> Mapping[str, Covariate]:
        """The covariates by name. ``numpy.asarray`` makes each (n, n), or (K, n, n) if by layer."""
        return MappingProxyType(self._covariates)

    @property
    def node_features(self) -> Any:
        """A copy of the features, with a row for each node and a flag for each category."""
        return self._features and self._features.values.copy()

    def to_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Return dense arrays, with both halves filled for an undirected layer.

        Returns
        -------
        adjacency, mask : ndarray of bool, shape (K, n, n)
            True for an edge, and True for an observed dyad.
        """
        require_dense(len(self) * len(self._nodes) ** 2, "to_arrays()", "Use to_networkx().")
        adjacency, mask = np.empty(self.shape, dtype=bool), np.empty(self.shape, dtype=bool)
        for k in range(len(self)):
            adjacency[k], mask[k] = self._dyads.layer_arrays(k)
        return adjacency, mask

    def values(self) -> np.ndarray:
        """Return the value of every dyad, with both halves filled for an undirected layer.

        Returns
        -------
        ndarray of float, shape (K, n, n)
            It is 0 where a dyad is unobserved; the mask of :meth:`to_arrays` tells which are.
        """
        remedy = "Use to_networkx(weight='weight')."
        require_dense(len(self) * len(self._nodes) ** 2, "values()", remedy)
        values = np.empty(self.shape)
        for k in range(len(self)):
            values[k] = self._dyads.layer_values(k)
        return values

    def threshold(self, minimum: float | Mapping[Hashable, float]) -> Multiplex:
        """Set to 0 the values below a minimum, so that weak edges become non-edges.

        Parameters
        ----------
        minimum : float or dict
            The least value to keep, for all layers or by layer. A layer that a dict leaves out
            stays as it is.

        Returns
        -------
        Multiplex
            With the same observed dyads. The edges that remain keep their values.
        """
        by_layer = minimum if hasattr(minimum, "items") else dict.fromkeys(self._layers, minimum)
        least = np.full(len(self), -np.inf)
        for layer, number in by_layer.items():
            if not isinstance(number, Real) or number != number:
                raise ValueError(f"minimum must be a number, or a dict of them, not {number!r}.")
            least[layers_called(layer, *self._design)] = number
        return self._replace(dyads=subsets.at_least(self._dyads, least))

    def describe(self) -> pd.DataFrame:
        """Return a first look at each layer.

        Returns
        -------
        DataFrame
            One row per layer. ``nodes`` counts those with an observed dyad, and ``isolates`` those
            of them without an edge. ``density`` is ``edges`` over the observed ``dyads``.
            ``reciprocity`` is the share of edges that are returned, among those whose way back is
            observed; it is NaN in an undirected layer. ``min_value``, ``mean_value`` and
            ``max_value`` are over the dyads that are not 0.
        """
        dyads, layers = self._dyads, self._layers
        present = dyads.sends | dyads.receives
        k, i, j = dyads.decode(dyads.edges)
        returned, returnable = (
            np.bincount(k, weights=flags, minlength=len(layers))
            for flags in (dyads.is_edge(k, j, i), dyads.is_observed(k, j, i))
        )
        keys, values = dyads.nonzero()
        bounds = layer_bounds(dyads.n_nodes, len(layers), keys)[1:-1]
        parts = np.split(np.ones(len(keys)) if values is None else values, bounds)
        with np.errstate(invalid="ignore"):  # 0 / 0 is NaN
            columns: dict[str, Any] = {
                "directed": dyads.directed,
                "nodes": present.sum(axis=1),
                "dyads": dyads.counts,
                "edges": dyads.edge_counts,
                "density": dyads.edge_counts / dyads.counts,
                "reciprocity": np.where(dyads.directed, returned / returnable, np.nan),
                "isolates": (present & (np.add(*dyads.degrees()) == 0)).sum(axis=1),
            }
        for name in ("min", "mean", "max"):
            columns[f"{name}_value"] = [getattr(x, name)() if len(x) else np.nan for x in parts]
        return pd.DataFrame(columns, index=label_index(layers, "layer"))

    def equals(self, other: object) -> bool:
        """Tell whether another multiplex is equal to this one, as ``==`` does.

        Parameters
        ----------
        other : object
            What to compare with.

        Returns
        -------
        bool
        """
        return isinstance(other, Multiplex) and self == other

    def to_networkx(self, *, weight: Hashable = None) -> dict[Hashable, Any]:
        """Return the layers as graphs, with the node attributes.

        Absent nodes are left out, and passive ones get ``sends=False`` or ``receives=False``.
        Pass ``nodes=data.nodes`` to :meth:`from_networkx` to get their order back too. Graphs hold
        no waves or groups, so declare those again. Other unobserved dyads are listed as pairs in
        ``graph.graph["unobserved_dyads"]`` or, if they are most, the observed ones in
        ``graph.graph["observed_dyads"]``.

        Parameters
        ----------
        weight : str or False, optional
            The edge attribute for the values. By default it is "weight", unless all are 1. False
            leaves out the values, and the dyads whose value is negative.

        Returns
        -------
        dict
            A ``Graph`` or ``DiGraph`` for each layer's label.
        """
        return write_graphs(self._dyads, self._nodes, self._layers, self._node_attributes, weight)

    def with_covariates(self, covariates: Any) -> Self:
        """Add dyadic covariates, replacing any of the same name.

        Parameters
        ----------
        covariates : dict or array-like
            A dict from names to (n, n) arrays, labelled DataFrames, tables of pairs or the results
            of :mod:`lsmmn.covariates`. In that dict, a list of K such, a (K, n, n) array or a dict
            by layer, wave or relation is one covariate that differs by layer. Outside a dict, an
            (n, n) or (F, n, n) array gets the names "x0", "x1"..., and a table of pairs, or its
            path, gives a covariate for each further column.

        Returns
        -------
        Multiplex
        """
        return self._with_covariates(covariates, self._alignment())

    def _with_covariates(self, covariates: Any, nodes: Alignment) -> Self:
        if covariates is None:
            return self
        new = read_covariates(covariates, self, nodes)
        data = self._replace(covariates=self._covariates | new)
        for name, covariate in new.items():
            warn_if_one_sided(name, covariate, self._dyads)
        return data

    def with_node_attributes(self, attributes: Any, layer: Hashable = None) -> Multiplex:
        """Add node attributes, replacing any of the same name.

        Parameters
        ----------
        attributes : dict, DataFrame or path
            A DataFrame indexed by node, or a dict from each name to values: a mapping by node,
            or a list in the order of ``nodes``. As in a graph, ``sends=False`` and
            ``receives=False`` make a node's row or column unobserved. A file needs a header
            and a column of the nodes, and is read as those of edges are.
        layer : label, optional
            The layer, wave or relation in which the nodes have these values. By default all. A
            covariate made from an attribute that changes takes each layer's own values.

        Returns
        -------
        Multiplex
        """
        nodes = self._alignment()
        new = nodes.table(as_table(attributes))
        if layer is not None:
            if new.keys() & attrs.ROLES:
                raise ValueError("Say who sends in one layer with with_respondents(layer=...).")
            called = layers_called(layer, *self._design)
            for name, values in new.items():
                old = self._node_attributes.get(name, {})
                own = (attrs.in_layer(old, k) for k in range(len(self)))
                new[name] = attrs.Changing(
                    {**x, **values} if k in called else x for k, x in enumerate(own)
                )
        dyads = survey.with_roles(self._dyads, new, self._nodes)
        return self._replace(dyads=dyads, node_attributes=self._node_attributes | new)

    def with_node_features(self, X: Any, n_neighbors: int = 10) -> Multiplex:
        """Add features, which draw like nodes together in the map. They replace any earlier ones.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame
            A row for each of at most 200,000 nodes: in the order of ``nodes``, or in a frame by
            label. Sparse rows are compared by their cosine, and others by the distance of their
            standardised columns. A frame may also hold categories.
        n_neighbors : int, default=10
            Each node is joined to so many of the nearest.

        Returns
        -------
        Multiplex
        """
        features = read_features(X, self._nodes, n_neighbors)
        if not isinstance(X, pd.DataFrame | pd.Series):
            self._alignment().by_position("The matrix of features")
        return self._replace(features=features)

    def with_waves(
        self, order: Iterable[Hashable] | None = None, *, times: Any = None
    ) -> Multiplex:
        """Declare that the layers are in time. Each one's name is its wave, or (relation, wave).

        Parameters
        ----------
        order : list, optional
            The waves from the earliest on, which are then evenly spaced. It may list waves that
            have no layer. By default numbers, dates and texts such as "wave 2" give their own
            order and spacing, and labels that leave a doubt are refused.
        times : dict or list, optional
            A number, a date or a duration for each wave, for any spacing. A list follows
            ``order``, or else the waves as the layers first name them.

        Returns
        -------
        Multiplex
            With the layers in the same order as before. If groups were surveyed on their own
            dates, those of one round become one wave, which is called by the first of them.
        """
        calendar = Calendar.of(self._layers, order, times)
        dyads = calendar.with_one_direction(self._dyads, self._layers)
        return in_rounds(
            self._replace(dyads=dyads, calendar=calendar, named_layers=True, layers_left_out=())
        )

    def within(self, attribute: Hashable) -> Multiplex:
        """Declare groups of nodes, such as classrooms. No dyad between two of them is observed.

        Parameters
        ----------
        attribute : str
            The node attribute that holds each node's group.

        Returns
        -------
        Multiplex
        """
        groups = survey.read_groups(attribute, self._node_attributes, self._nodes, self._groups)
        kept = subsets.rebuild(self._dyads, groups=survey.number_groups(groups))
        dyads = survey.report_loss(self._dyads, kept, "join two groups")
        return in_rounds(self._replace(dyads=dyads, groups=groups))

    def with_respondents(self, nodes: Any, layer: Hashable = None) -> Multiplex:
        """Declare who answered a survey. The others may be named, but their rows are unobserved.

        In an undirected layer, the dyads among the others are unobserved.

        Parameters
        ----------
        nodes : list, Series, dict, DataFrame or path
            The respondents, or flags by node: booleans, 1 and 0, or yes and no. A table or a file
            is matched as in :meth:`with_node_attributes`, and has one column of flags, or else
            only the respondents' groups and ids. A dict by layer gives each layer its own.
        layer : label, optional
            The layer that they answered. By default all. In waves, a wave or a relation stands
            for all its layers.

        Returns
        -------
        Multiplex
        """
        by_layer = isinstance(nodes, Mapping) and not survey.is_by_node(nodes)
        if by_layer and layer is not None:
            raise ValueError("A dict of respondents names its own layers, so leave out layer.")
        silent = np.zeros(self._dyads.sends.shape, dtype=bool)
        roster = self._alignment()
        for name, answered in (nodes if by_layer else {layer: nodes}).items():
            others = np.ones(len(self._nodes), dtype=bool)
            others[survey.find_respondents(answered, roster)] = False
            if self._calendar and self._calendar.round_of(name) is not None:
                # On one date of a round, only some of its groups were asked.
                others &= np.isin(self._dyads.group_of, self._dyads.group_of[~others])
            called = slice(None) if name is None else layers_called(name, *self._design)
            silent[called] |= others
        kept = subsets.without_senders(self._dyads, silent)
        cause = "come from nodes that are not among the respondents"
        return self._replace(dyads=survey.report_loss(self._dyads, kept, cause))

    def select_covariates(self, names: Iterable[str]) -> Multiplex:
        """Keep only some covariates.

        Parameters
        ----------
        names : list of str
            Their names, in the order wanted.

        Returns
        -------
        Multiplex
        """
        chosen: Any = index_labels(names, "covariates")
        locate(chosen, index_labels(self._covariates, "covariates"), "covariates")
        return self._replace(covariates={name: self._covariates[name] for name in chosen})

    def select_layers(self, layers: Iterable[Hashable]) -> Multiplex:
        """Keep only some layers, and all nodes.

        Parameters
        ----------
        layers : list
            Their labels, in the order wanted.

        Returns
        -------
        Multiplex
        """
        return self[find_labels(layers, self._layer_index, "layers")]

    def select_nodes(self, nodes: Iterable[Hashable]) -> Multiplex:
        """Keep only some nodes, and the dyads among them.

        Parameters
        ----------
        nodes : list
            Their labels, in the order wanted.

        Returns
        -------
        Multiplex
        """
        rows = locate(index_labels(nodes, "nodes"), self._node_index, "nodes")
        return self._replace(
            dyads=subsets.take_nodes(self._dyads, rows),
            nodes=[self._nodes[i] for i in rows],
            chosen_order=True,
            features=self._features and self._features.take(rows),
            groups=self._groups and tuple(self._groups[i] for i in rows),
            covariates={name: covariate.take(rows) for name, covariate in self._covariates.items()},
        )

    def hide(self, pairs: Any, layer: Hashable = None) -> Multiplex:
        """Make chosen dyads unobserved, without building a mask.

        Parameters
        ----------
        pairs : list of (source, target), DataFrame or path
            Node labels. Their order does not matter in an undirected layer. A table's columns
            are found by name, as in :meth:`from_edgelist`.
        layer : label, optional
            The layer in which to hide them. By default, the one that a table's row names, else all.
            In waves, a row may name its wave too. A wave or a relation stands for all its layers.

        Returns
        -------
        Multiplex
        """
        dyads = locate_pairs(pairs, layer, self._node_index, *self._design, spreads=True)
        keys = self._dyads.encode(*dyads).ravel()
        return self._replace(dyads=subsets.hide(self._dyads, keys))

    def by_node(self) -> NodeView:
        """Return a view whose rows are the nodes, for scikit-learn to split.

        Returns
        -------
        NodeView
            It has ``len``, indexing, and the rows' labels in ``nodes``.
        """
        return NodeView(self, range(len(self._nodes)))

    def by_dyad(self) -> DyadView:
        """Return a view whose rows are the observed dyads, for scikit-learn to split.

        Returns
        -------
        DyadView
            It has ``len``, indexing, the rows' labels in ``dyads`` and their outcomes in ``y``.
        """
        return DyadView(self, range(self.n_dyads))

    def by_wave(self) -> WaveView:
        """Return a view whose rows are the waves in order, for ``TimeSeriesSplit`` to split.

        Returns
        -------
        WaveView
            It has ``len``, indexing, and the rows' labels in ``waves``.
        """
        if self.waves is None:
            raise ValueError("This multiplex has no waves. Declare them with with_waves().")
        return WaveView(self, range(len(self.waves)))

    def _with_mask(self, mask: Any) -> Multiplex:
        if mask is None:
            return self
        dyads = apply_mask(self._dyads, mask, self._alignment(), self._layer_index)
        return self._replace(dyads=dyads)

    def _replace(self, **changes: Any) -> Self:
        names = ("dyads", "nodes", "layers", "named_layers", "covariates", "node_attributes")
        further = ("chosen_order", "layers_left_out", "calendar", "groups", "features")
        return type(self)(**{name: getattr(self, f"_{name}") for name in names + further} | changes)

    def __len__(self) -> int:
        return len(self._layers)

    def __getitem__(self, key: Any) -> Multiplex:
        rows = np.arange(len(self))[select_rows(key, len(self))]
        check_size(len(self._nodes), len(rows))
        # Numbers become names here, so that a held-out layer 0 is not taken for another one.
        return self._replace(
            dyads=subsets.take_layers(self._dyads, rows),
            layers=[self._layers[k] for k in rows],
            named_layers=True,
            layers_left_out=self._layers_left_out.union(self._layers),
            covariates={name: x.take_layers(rows) for name, x in self._covariates.items()},
            node_attributes=attrs.take_layers(self._node_attributes, rows),
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError("A Multiplex is not an array. to_arrays() returns its adjacency and mask.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Multiplex):
            return NotImplemented
        ours, theirs = self._node_attributes, other._node_attributes
        return (
            (self._nodes, self._layers) == (other._nodes, other._layers)
            and (self.waves, self._groups) == (other.waves, other._groups)
            and np.allclose(self.times or (), other.times or ())
            and self._dyads.equals(other._dyads)
            and self._features == other._features
            and list(self._covariates.items()) == list(other._covariates.items())
            and ours.keys() == theirs.keys()
            and all(attrs.same_attribute(ours[name], theirs[name]) for name in ours)
        )

    def __repr__(self) -> str:
        kinds = {"directed" if flag else "undirected" for flag in self.directed}
        layers = f"{len(self):,} {kinds.pop() if len(kinds) == 1 else 'mixed'} layer"
        covariates = f", covariates [{preview(self._covariates)}]" if self._covariates else ""
        covariates += f", {self._features.values.shape[1]:,} features" if self._features else ""
        groups = "" if self._dyads.groups is None else f" in {len(self._dyads.members):,} groups"
        waves = f" in {len(self.waves):,} wave{'s' * (len(self.waves) > 1)}" if self.waves else ""
        return (
            f"Multiplex({len(self._nodes):,} nodes{groups}, {layers}{'s' * (len(self) > 1)} "
            f"[{preview(self._layers)}]{waves}, {self.n_edges:,} edges in {self.n_dyads:,} "
            f"observed dyads{covariates})"
        )
