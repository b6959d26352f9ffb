"""The data sets that were chosen beforehand, and first run once our models were finished.

Each is an item of an R package, and is named after that item, in lower case.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from asvt_bench.impute.datasets import loaders
from asvt_bench.impute.datasets.dataset import LONG, PANEL, SERIES, TABLE, Dataset

# The package and the item.
_TABLES = [
    ("openintro", "association"),
    ("openintro", "climate70"),
    ("medicaldata", "laryngoscope"),
    ("Stat2Data", "FirstYearGPA"),
    ("Stat2Data", "RailsTrails"),
    ("Stat2Data", "Gunnels"),
    ("KMsurv", "burn"),
    ("AER", "EquationCitations"),
    ("carData", "MplsDemo"),
    ("wooldridge", "openness"),
    ("COUNT", "lbw"),
    ("DAAG", "socsupport"),
    ("DAAG", "leaftemp.all"),
    ("DAAG", "bomregions2018"),
    ("stevedata", "PPGE"),
]
# The package, the item, and its columns of the unit, the period and the variable.
_PANELS = [
    ("stevedata", "wbd_example", "country", "year", "rgdppc"),
    ("AER", "USAirlines", "firm", "year", "cost"),
    ("AER", "Municipalities", "municipality", "year", "expenditures"),
    ("plm", "EmplUK", "firm", "year", "emp"),
    ("plm", "SumHes", "country", "year", "gdp"),
    ("nlme", "BodyWeight", "Rat", "Time", "weight"),
    ("wooldridge", "airfare", "id", "year", "fare"),
    ("lme4", "sleepstudy", "Subject", "Days", "Reaction"),
    ("tidyr", "population", "country", "year", "population"),
]
# The package, the item, and its columns that are series.
_SERIES = [
    ("fpp2", "departures", "permanent", "reslong", "vislong", "resshort", "visshort"),
    ("fpp2", "elecdaily", "Demand", "WorkDay", "Temperature"),
    ("Ecdat", "Garch", "dm", "bp", "cd", "dy", "sf"),
]
# The package, the item, and its columns of the unit and the period.
_LONG_PANELS = [
    ("AER", "USAirlines", "firm", "year"),
    ("AER", "Municipalities", "municipality", "year"),
    ("plm", "EmplUK", "firm", "year"),
    ("plm", "SumHes", "country", "year"),
]


def _describe_all() -> dict[str, Dataset]:
    groups: list[tuple[str, Callable[..., np.ndarray], Sequence[tuple[str, ...]]]] = [
        (TABLE, loaders.load_varying_numbers, _TABLES),
        (PANEL, loaders.load_pivoted, _PANELS),
        (SERIES, loaders.load_series, _SERIES),
        (LONG, loaders.load_long_panel, _LONG_PANELS),
    ]
    datasets = {}
    for kind, loader, entries in groups:
        for package, item, *columns in entries:
            name = f"{item.lower()}_long" if kind == LONG else item.lower()
            dataset = Dataset.from_r(kind, "set aside", loader, package, item, *columns)
            datasets[name] = replace(dataset, set_aside=True, time_in_rows=kind == SERIES)
    credit = "set aside; R dslabs (us_contagious_diseases)"
    datasets["measles"] = Dataset(PANEL, credit, loaders.load_measles, set_aside=True)
    return datasets


SET_ASIDE = _describe_all()
