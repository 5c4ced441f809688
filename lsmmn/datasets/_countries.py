"""The countries of the Eurovision Song Contest, and what each pair has in common."""

from __future__ import annotations

import functools
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

_EARTH_RADIUS_KM = 6371.0

# fmt: off
ISO3 = {
    "AD": "AND", "AL": "ALB", "AM": "ARM", "AT": "AUT", "AU": "AUS", "AZ": "AZE", "BA": "BIH",
    "BE": "BEL", "BG": "BGR", "BY": "BLR", "CH": "CHE", "CS": "SCG", "CY": "CYP", "CZ": "CZE",
    "DE": "DEU", "DK": "DNK", "EE": "EST", "ES": "ESP", "FI": "FIN", "FR": "FRA", "GB": "GBR",
    "GE": "GEO", "GR": "GRC", "HR": "HRV", "HU": "HUN", "IE": "IRL", "IL": "ISR", "IS": "ISL",
    "IT": "ITA", "LT": "LTU", "LU": "LUX", "LV": "LVA", "MA": "MAR", "MC": "MCO", "MD": "MDA",
    "ME": "MNE", "MK": "MKD", "MT": "MLT", "NL": "NLD", "NO": "NOR", "PL": "POL", "PT": "PRT",
    "RO": "ROU", "RS": "SRB", "RU": "RUS", "SE": "SWE", "SI": "SVN", "SK": "SVK", "SM": "SMR",
    "TR": "TUR", "UA": "UKR", "YU": "YUG",
}
# fmt: on

_SUCCESSORS = {"SCG": ["SRB", "MNE"], "YUG": ["BIH", "HRV", "MKD", "MNE", "SRB", "SVN"]}

# The CEPII columns of which any one, in either direction, makes a tie.
TIES = {
    "border": ["contig"],
    "official_language": ["comlang_off"],
    "major_language": ["comlang_ethno"],
    "history": ["colony", "comcol", "smctry"],
}
# CEPII predates these codes. Its YUG is Serbia and Montenegro, and it has no Monaco.
_CEPII_CODE = {"ROU": "ROM", "SCG": "YUG", "SRB": "YUG", "MNE": "YUG"}
_SHARING_CEPII_ROWS = ["MNE", "SCG", "SRB", "YUG"]
_BORDERS = {
    "MCO": ["FRA"],
    "MNE": ["ALB", "BIH", "HRV", "SRB"],
    "YUG": ["ALB", "AUT", "BGR", "GRC", "HUN", "ITA", "ROU"],
}
_FRENCH_SPEAKING = ["BEL", "CHE", "FRA", "LUX", "MAR"]


def read_countries(names_file: Path, centroids_file: Path) -> pd.DataFrame:
    """Return each country's name, latitude and longitude, indexed by ISO3 code."""
    import pandas as pd

    names, centroids = (
        pd.read_csv(file, keep_default_na=False, na_values="", index_col="country")
        .reindex(list(ISO3))
        .rename(index=ISO3)
        for file in (names_file, centroids_file)
    )
    countries = centroids[["latitude", "longitude"]].copy()
    for former, successors in _SUCCESSORS.items():
        countries.loc[former] = countries.loc[successors].mean()
    countries.insert(0, "name", names["country_name"])
    return countries


def log_distance(countries: pd.DataFrame) -> NDArray[np.float64]:
    """Return the log of great-circle kilometres between centroids, with 0 on the diagonal."""
    from sklearn.metrics.pairwise import haversine_distances

    angles = haversine_distances(np.radians(countries[["latitude", "longitude"]].to_numpy()))
    kilometres = _EARTH_RADIUS_KM * angles
    np.fill_diagonal(kilometres, 1.0)
    return np.log(kilometres)


def lacks_tie(tie: str, codes: list[str], cepii_file: Path) -> NDArray[np.float64]:
    """Return 1 for each pair of countries without the tie, else 0."""
    pairs = _read_cepii(cepii_file)[tie]
    in_cepii = {code: _CEPII_CODE.get(code, code) for code in codes}
    tied = {(a, b) for a in codes for b in codes if (in_cepii[a], in_cepii[b]) in pairs}
    if tie == "border":
        tied = {pair for pair in tied if _BORDERS.keys().isdisjoint(pair)}
        tied.update((a, b) for a, neighbours in _BORDERS.items() for b in neighbours)
    else:
        tied.update(combinations(_SHARING_CEPII_ROWS, 2))
    if tie.endswith("language"):
        tied.update(("MCO", code) for code in _FRENCH_SPEAKING)
    return np.array(
        [[a != b and tied.isdisjoint([(a, b), (b, a)]) for b in codes] for a in codes], dtype=float
    )


@functools.lru_cache(maxsize=1)  # parsing R's format takes seconds
def _read_cepii(file: Path) -> dict[str, frozenset[tuple[str, str]]]:
    import rdata

    as_frame = rdata.conversion.dataframe_constructor
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "tbl_df": as_frame}
    table = rdata.read_rda(file, constructor_dict=constructors)["dist_cepii"]
    ties = {}
    for tie, columns in TIES.items():
        rows = table[table[columns].eq(1).any(axis=1)]
        ties[tie] = frozenset(zip(rows["iso_o"], rows["iso_d"], strict=True))
    return ties
