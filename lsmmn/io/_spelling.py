"""Labels stay as typed, so a slip of the keyboard makes a new node or layer. Point such out."""

from __future__ import annotations

import unicodedata

from lsmmn._data import Multiplex
from lsmmn._data.warn import warn


def warn_of_near_duplicates(data: Multiplex) -> Multiplex:
    """Warn of labels that differ only in case, spacing, Unicode form or a final full stop."""
    for what, labels in (("layers", data.layers), ("nodes", data.nodes)):
        seen: dict[str, str] = {}
        for label in map(str, labels):
            key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
            if (twin := seen.setdefault(key, label)) != label:
                warn(
                    f"{twin!a} and {label!a} look alike but were read as different {what}. "
                    "If they are the same, spell them alike in the file."
                )
                break
    return data
