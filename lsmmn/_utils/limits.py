"""Limits on size. They also keep every dyad key far inside int64."""

MAX_NODES = 5_000_000
MAX_LAYERS = 10_000
MAX_COMPONENTS = 100
MAX_NODE_LAYERS = 50_000_000
MAX_DENSE_CELLS = 250_000_000  # 2 GB of float64


def check_size(n_nodes: int, n_layers: int) -> None:
    """Refuse a multiplex that is empty or too large, before anything is allocated for it."""
    if n_layers < 1:
        raise ValueError("The data has no layers; a multiplex needs at least one.")
    if n_nodes < 1:
        raise ValueError("The data has no nodes; a multiplex needs at least one.")
    for count, limit, what in (
        (n_nodes, MAX_NODES, "nodes"),
        (n_layers, MAX_LAYERS, "layers"),
        (int(n_nodes) * int(n_layers), MAX_NODE_LAYERS, "nodes times layers"),
    ):
        if count > limit:
            raise ValueError(
                f"The data has {count:,} {what}, above the limit of {limit:,}. Check that nodes "
                "and layers were read from the right place, or use a part of the data."
            )


def require_dense(n_cells: int, what: str, alternative: str) -> None:
    """Refuse to build ``what`` if it has too many cells. ``alternative`` is a full sentence."""
    if n_cells > MAX_DENSE_CELLS:
        raise ValueError(
            f"{what} would need {n_cells:,} cells, above the limit of {MAX_DENSE_CELLS:,} "
            f"for a dense result. {alternative}"
        )
