"""Five relations among the staff of a computer science department."""

import os

from lsmmn._data import Multiplex
from lsmmn.datasets._cache import RemoteFile, fetch_files
from lsmmn.io import read_mpx

AUCS = RemoteFile(
    "aucs.mpx",
    "cran/multinet/8b5fea840ac559cb1281d1e9bf5e6dc9a18a1e9d/inst/extdata/aucs.mpx",
    "9deedf656b79d4ee7367976f896e483f5a221600b1c3dea1bbc2536e1aef532c",
)


def fetch_aucs(
    data_home: str | os.PathLike[str] | None = None, *, absent: str = "isolated"
) -> Multiplex:
    """Load five relations among 61 employees of Aarhus University's computer science department.

    Parameters
    ----------
    data_home : path, optional
        The cache folder. The default is ``$LSMMN_DATA``, else the user's cache folder.
    absent : {"isolated", "missing"}, default="isolated"
        Whether a person with no edge in a layer is there with non-edges only, or is absent from
        it, as in the multinet package.

    Returns
    -------
    Multiplex
        The undirected layers lunch, facebook, coauthor, leisure and work, with the node
        attributes ``group`` and ``role`` as published. A research group is ``"G1"`` to ``"G8"``,
        two of them as in ``"G2/G3"``, or ``"NA"`` for none.

    Raises
    ------
    OSError
        If the file is not in the cache and cannot be downloaded.

    Notes
    -----
    The data are from Rossi and Magnani (2015), as distributed with the R package multinet.
    """
    (path,) = fetch_files([AUCS], data_home)
    data = read_mpx(path, absent=absent)
    return data.with_node_attributes(
        {
            name: {node: values.get(node, "NA") for node in data.nodes}
            for name, values in data.node_attributes.items()
        }
    )
