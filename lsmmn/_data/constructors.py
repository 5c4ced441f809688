"""The public ways to make a multiplex: each hands its input to an adapter, and the builder."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Self

from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._data.ingest.graphs import graphs_record
from lsmmn._data.ingest.parts import join_parts
from lsmmn._data.ingest.records import Record
from lsmmn._data.ingest.tables import tables_record


class Constructors(ABC):
    """The class methods of ``Multiplex``."""

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Record, **options: Any) -> Self:
        """Build an instance from what an adapter has read."""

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
        in that layer. Other node attributes are kept; if layers disagree, the first counts.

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
        weight : str or False, optional
            The edge attribute that holds the values: positive for an edge, 0 for none and NaN
            for unobserved. Parallel edges add up. By default it is "weight", where an edge without
            one weighs 1. False gives every edge the value 1.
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
            its parts have a layer's name in common. If they share nodes too, it must be given.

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
