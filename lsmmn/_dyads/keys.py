"""Sets of dyads as sorted int64 keys, ``(k * n + i) * n + j`` for layer k, from i, to j."""

import numpy as np
from numpy.typing import ArrayLike

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]
NO_KEYS = np.empty(0, dtype=np.int64)


def read_only(values: ArrayLike, dtype: type) -> np.ndarray:
    """Return a C-contiguous view that cannot be written to."""
    view: np.ndarray = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def encode(n: int, directed: np.ndarray, k: ArrayLike, i: ArrayLike, j: ArrayLike) -> np.ndarray:
    """Return the keys of dyads, with the smaller node first in an undirected layer."""
    k, i, j = (np.asarray(part, dtype=np.int64) for part in (k, i, j))
    if not directed.all():
        swap = ~directed[k] & (i > j)
        i, j = np.where(swap, j, i), np.where(swap, i, j)
    return (k * n + i) * n + j


def decode(n: int, keys: ArrayLike) -> Triple:
    """Return the layer, sender and receiver of each key."""
    keys = np.asarray(keys, dtype=np.int64)
    row = keys // n
    k = row // n
    return k, row - k * n, keys - row * n


def pair_keys(n: int, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return ``lower * n + higher``, which both directions of a pair share in all layers."""
    return np.minimum(i, j) * np.int64(n) + np.maximum(i, j)


def is_key_set(keys: np.ndarray) -> bool:
    """Tell whether keys are sorted and unique."""
    return bool((keys[1:] > keys[:-1]).all())


def key_set(keys: ArrayLike) -> np.ndarray:
    """Sort keys and drop repeats; far quicker than ``np.unique``, which hashes."""
    keys = np.asarray(keys, dtype=np.int64).ravel()
    if is_key_set(keys):
        return keys
    keys = np.sort(keys)
    return keys[_run_starts(keys)]


def add_by_key(keys: ArrayLike, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the key set of some keys, and the sum of the values that each key has."""
    keys = np.asarray(keys, dtype=np.int64).ravel()
    values = np.asarray(values, dtype=np.float64).ravel()
    if keys.shape != values.shape:
        raise ValueError(f"Got {len(values)} values for {len(keys)} dyads.")
    if is_key_set(keys):
        return keys, values
    order = np.argsort(keys)
    keys = keys[order]
    starts = _run_starts(keys)
    return keys[starts], np.add.reduceat(values[order], starts)


def _run_starts(keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))


def look_up(members: np.ndarray, values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return the value of each key in the key set ``members``, and 0 for any other key."""
    if len(members) == 0:
        return np.zeros(np.shape(keys))
    places = np.searchsorted(members, keys)
    return np.where(members.take(places, mode="clip") == keys, values.take(places, mode="clip"), 0)


def contains(members: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Tell which keys are in the key set ``members``."""
    if len(members) == 0:
        return np.zeros(np.shape(keys), dtype=bool)
    return members.take(np.searchsorted(members, keys), mode="clip") == keys


def layer_bounds(n: int, n_layers: int, keys: np.ndarray) -> np.ndarray:
    """Return where each layer starts in a key set, and where the last one ends."""
    return np.searchsorted(keys, np.arange(n_layers + 1, dtype=np.int64) * n * n)


def layer_slice(n: int, k: int, keys: np.ndarray) -> slice:
    """Return where layer k lies in a key set."""
    return slice(*np.searchsorted(keys, [int(k) * n * n, (int(k) + 1) * n * n]))


def layer_cells(n: int, k: int, keys: np.ndarray) -> np.ndarray:
    """Return layer k of a key set as flat positions ``i * n + j``."""
    return keys[layer_slice(n, k, keys)] - int(k) * n * n


def transpose(n: int, cells: np.ndarray) -> np.ndarray:
    """Return the mirror images of flat positions, sorted."""
    return np.sort(reverse(n, cells))


def reverse(n: int, keys: np.ndarray) -> np.ndarray:
    """Return the key of the opposite direction for each key."""
    k, i, j = decode(n, keys)
    return (k * n + j) * n + i


def count_ends(n: int, directed: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the keys that each node sends and receives, (K, n); undirected ones count as both."""
    size = len(directed) * n
    sent = np.bincount(keys // n, minlength=size).reshape(-1, n)
    received = np.bincount(keys // (n * n) * n + keys % n, minlength=size).reshape(-1, n)
    sent[~directed] += received[~directed]
    received[~directed] = sent[~directed]
    return sent, received


def number_in_turn(codes: ArrayLike) -> np.ndarray:
    """Number distinct codes from 0, in the order in which they first appear."""
    _, firsts, back = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[back].astype(np.int64)
