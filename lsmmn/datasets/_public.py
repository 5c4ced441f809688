"""Public multiplexes: the staff of a department, and the votes of the Eurovision Song Contest."""

import functools
import os
from collections.abc import Iterable
from itertools import combinations
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics.pairwise import haversine_distances

from lsmmn._data import Multiplex
from lsmmn.datasets._cache import RemoteFile, fetch_files
from lsmmn.io import read_mpx

AUCS = RemoteFile(
    "aucs.mpx",
    "cran/multinet/8b5fea840ac559cb1281d1e9bf5e6dc9a18a1e9d/inst/extdata/aucs.mpx",
    "9deedf656b79d4ee7367976f896e483f5a221600b1c3dea1bbc2536e1aef532c",
)

_MIROVISION = "Amsterdam-Music-Lab/mirovision/d70e25d4871b84d1502dfe65c9713e217bfdd716/data/CSV"
VOTES = RemoteFile(
    "mirovision_votes.csv",
    f"{_MIROVISION}/votes.csv",
    "9978afe28c40d5c3770475574188312e67a0e375cc176e97c9807679432ccaea",
)
NAMES = RemoteFile(
    "mirovision_countries.csv",
    f"{_MIROVISION}/countries.csv",
    "9eff9462a3725f16d2fc43c0d193cbc71d650ef89719f4fd047db6520ec192b7",
)
CENTROIDS = RemoteFile(
    "dspl_countries.csv",
    "google/dspl/db79dad685276dbf98ca44b875d1481bc240c5c1/samples/google/canonical/countries.csv",
    "1bef6d229f833b6ec31bd92bf80977ddf36da1e18b76f0047a1ed3e06915a4a5",
)
CEPII = RemoteFile(
    "dist_cepii.rda",
    "cran/cepiigeodist/d66e4d69dbbd5dc15b79944b259250a57a657a8b/data/dist_cepii.rda",
    "5d38f8c769ab5aa2769a20995b2547fa719b98138150b5764d045436ff9394b9",
)

_FIRST_YEAR, _LAST_YEAR, _CANCELLED_YEAR = 1957, 2022, 2020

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
_TIE_OF_COVARIATE = {f"no_{tie}": tie for tie in TIES}
_COVARIATES = ["log_distance", *_TIE_OF_COVARIATE]
# CEPII predates these codes. Its YUG is Serbia and Montenegro, and it has no Monaco.
_CEPII_CODE = {"ROU": "ROM", "SCG": "YUG", "SRB": "YUG", "MNE": "YUG"}
_SHARING_CEPII_ROWS = ["MNE", "SCG", "SRB", "YUG"]
_BORDERS = {
    "MCO": ["FRA"],
    "MNE": ["ALB", "BIH", "HRV", "SRB"],
    "YUG": ["ALB", "AUT", "BGR", "GRC", "HUN", "ITA", "ROU"],
}
_FRENCH_SPEAKING = ["BEL", "CHE", "FRA", "LUX", "MAR"]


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
    unknown = dict.fromkeys(data.nodes, "NA")
    filled = {name: unknown | dict(values) for name, values in data.node_attributes.items()}
    return data.with_node_attributes(filled)


def fetch_eurovision(
    years: int | Iterable[int] = range(1998, 2016),
    covariates: bool | str | Iterable[str] = False,
    data_home: str | os.PathLike[str] | None = None,
) -> Multiplex:
    """Load the votes in the finals of the Eurovision Song Contest, one layer a year.

    An edge says that one country gave points to another, and its value is the points. A country
    that voted without reaching the final only sends, and one that stayed away is absent from that
    layer.

    Parameters
    ----------
    years : int or iterable of int, default=range(1998, 2016)
        The finals to load, from 1957 to 2022, in the order of the layers. The default is
        the period of D'Angelo, Murphy and Alfò. A ``range`` passes over 2020, which had no
        contest.
    covariates : bool, str or list of str, default=False
        Which of ``"log_distance"``, ``"no_border"``, ``"no_official_language"``,
        ``"no_major_language"`` and ``"no_history"`` to attach. True gives all five.
    data_home : path, optional
        The cache folder. The default is ``$LSMMN_DATA``, else the user's cache folder.

    Returns
    -------
    Multiplex
        Directed layers named by year. The nodes are sorted ISO 3166 alpha-3 codes, with the
        attributes ``name``, ``latitude`` and ``longitude``.

    Raises
    ------
    OSError
        If a file is not in the cache and cannot be downloaded.

    Notes
    -----
    The votes are from MIRoVision (Burgoyne, Spijkervet and Baker, 2023), the centroids from
    Google's DSPL, and the ties between countries from CEPII's GeoDist (Mayer and Zignago, 2011).
    """
    layers, names = _check_years(years), _check_covariates(covariates)
    needs_cepii = any(name in _TIE_OF_COVARIATE for name in names)
    files = [VOTES, NAMES, CENTROIDS, *([CEPII] if needs_cepii else [])]
    paths = dict(zip(files, fetch_files(files, data_home), strict=True))

    votes = pd.read_csv(paths[VOTES], keep_default_na=False)
    votes = votes[(votes["round"] == "final") & votes["year"].isin(layers)]
    ends = ["from_country", "to_country"]
    votes = votes.assign(**{end: votes[end].map(ISO3) for end in ends})
    codes = np.unique(votes[ends]).tolist()
    countries = _read_countries(paths[NAMES], paths[CENTROIDS]).loc[codes]

    matrices = {
        name: _lacks_tie(_TIE_OF_COVARIATE[name], codes, paths[CEPII])
        if name in _TIE_OF_COVARIATE
        else _log_distance(countries)
        for name in names
    }
    points = np.full((len(layers), len(codes), len(codes)), np.nan)
    for k, year in enumerate(layers):
        final = votes[votes["year"] == year]
        table = final.pivot_table("total_points", *ends, aggfunc="last", fill_value=0)
        points[k] = table.reindex(index=codes, columns=codes)
    data = Multiplex.from_arrays(points, nodes=codes, layers=layers, directed=True)
    return data.with_covariates(matrices or None).with_node_attributes(countries.to_dict())


def _check_years(years: Any) -> list[int]:
    if isinstance(years, range):
        years = (year for year in years if year != _CANCELLED_YEAR)
    checked: list[int] = []
    for year in years if isinstance(years, Iterable) and not isinstance(years, str) else [years]:
        if not isinstance(year, Integral):
            raise TypeError(f"years must be integers, such as range(1998, 2016); got {year!r}.")
        if not _FIRST_YEAR <= int(year) <= _LAST_YEAR or year == _CANCELLED_YEAR:
            raise ValueError(
                f"There are no votes for {year}. Choose years from {_FIRST_YEAR} to "
                f"{_LAST_YEAR}, except {_CANCELLED_YEAR}, which had no contest."
            )
        if year in checked:
            raise ValueError(f"years holds {year} twice; give each year once.")
        checked.append(int(year))
    if not checked:
        raise ValueError("years holds no contest; give at least one, such as range(1998, 2016).")
    return checked


def _check_covariates(covariates: Any) -> list[str]:
    if isinstance(covariates, str):
        covariates = [covariates]
    if not isinstance(covariates, Iterable):
        if covariates not in (True, False, None):
            raise TypeError(f"covariates must be a bool or a list of names; got {covariates!r}.")
        return _COVARIATES if covariates else []
    names = list(covariates)
    for name in names:
        if name not in _COVARIATES:
            raise ValueError(f"There is no covariate {name!r}; choose from {_COVARIATES}.")
    return names


def _read_countries(names_file: Path, centroids_file: Path) -> pd.DataFrame:
    """Return each country's name, latitude and longitude, indexed by ISO3 code."""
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


def _log_distance(countries: pd.DataFrame) -> np.ndarray:
    """Return the log of great-circle kilometres between centroids, with 0 on the diagonal."""
    angles = haversine_distances(np.radians(countries[["latitude", "longitude"]].to_numpy()))
    kilometres = _EARTH_RADIUS_KM * angles
    np.fill_diagonal(kilometres, 1.0)
    return np.log(kilometres)


def _lacks_tie(tie: str, codes: list[str], cepii_file: Path) -> np.ndarray:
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
