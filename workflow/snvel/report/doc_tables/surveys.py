"""The tables of the studies of galaxy surveys alone."""

from snvel.report.doc_tables.results import study
from snvel.report.doc_tables.table import Table, show, with_error

_RICHNESS = {"2 to 4 members": 2, "5 to 9": 5, "10 to 29": 10, "30 to 99": 30, "100 or more": 100}
_GROUP_STATISTICS = {
    "share of the galaxies": ("share", ".1%"),
    "r.m.s. radius on the sky (Mpc)": ("radius", ".2f"),
    "velocity dispersion (km/s)": ("dispersion", ".0f"),
}
_LOSSES = {
    "two depths, with overlapping maps": "overlapping maps",
    "two depths, with disjoint maps": "disjoint maps",
    "two depths, undeclared": "undeclared depths",
    "a gradient, with its map": "declared gradient",
    "a gradient, undeclared": "undeclared gradient",
}

TABLES = {
    "listed_groups": Table(
        "listed_groups",
        study,
        "statistic and survey",
        {
            f"{label}, {survey}": {
                "case": case,
                "quantity": name + " from {} members",
                **show("mean", style),
            }
            for label, (name, style) in _GROUP_STATISTICS.items()
            for survey, case in {"2MRS": "2mrs", "simulated": "simulated"}.items()
        },
        {label: {"quantity": fewest} for label, fewest in _RICHNESS.items()},
    ),
    "uneven_surveys": Table(
        "uneven_surveys",
        study,
        "loss of galaxies",
        {label: {"quantity": name + ": {}"} for label, name in _LOSSES.items()},
        {
            "northward change in the mocks": {
                "case": "simulated",
                "quantity": "northward change",
                **with_error("mean", "+.0f"),
            },
            **{
                f"size of the change in {survey}": {
                    "case": case,
                    "quantity": "size of the change",
                    **show("mean", ".0f"),
                }
                for survey, case in {"the mocks": "simulated", "2MRS": "2mrs"}.items()
            },
        },
    ),
}
