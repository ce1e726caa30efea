"""The cuts that a release's own analyses apply, and its authors' warnings about the data."""

import numpy as np

from snvel.arrays import TextArray
from snvel.catalogs.reading.columns import Columns
from snvel.catalogs.reading.frames import ZTF_DR2

QUALITY, PECULIAR, WRONG_POSITION = FLAGS = ("quality_cut", "peculiar_type", "wrong_position")
MISPLACED_BY_SURVEY = "position_not_in_survey"  # a flag that only a fit can set


def _is_ztf_dr2(columns: Columns) -> bool:
    return any(table.has_any(ZTF_DR2.marks) for table in columns.tables)


def release_warnings(columns: Columns) -> list[str]:
    """Return the warnings that a release's authors give about their own data."""
    if not _is_ztf_dr2(columns):
        return []
    return [
        "The ZTF collaboration warns that the photometry of DR2 is not fit for accurate cosmology: "
        "it is non-linear by a few percent, and its absolute calibration shifts by 0.09 mag when "
        "it is reprocessed (Lacroix et al. 2025, arXiv:2509.04073). The fit's errors include "
        "neither effect, so do not quote H0, Ω_m or w from these supernovae."
    ]


def release_notes(columns: Columns) -> list[str]:
    """Return notes on the corrections that others make to a release, and that snvel does not."""
    if not _is_ztf_dr2(columns):
        return []
    return [
        "The photometry is used as given. Newman et al. (2025, arXiv:2508.20023) add 0.024 mag to "
        "DR2's supernovae that peak before MJD 58788. That step is not part of the "
        "release and hardly affects the flow, so it is not applied. To apply it, multiply their "
        "x0, its error and its covariances by 0.978."
    ]


def read_cuts(columns: Columns) -> tuple[TextArray | None, list[str]]:
    """Return each row's reason for being cut, and notes on the cuts.

    A reason is one of `FLAGS`, or empty for a row that is kept. The reasons are None if no cuts are
    known for the table.
    """
    main_table = columns.tables[0]
    if recorded := main_table.named("leftout"):  # as `Catalog.to_frame` writes it
        flags = recorded.text()
        return np.where(np.isin(flags, FLAGS), flags, ""), []
    if not _is_ztf_dr2(columns):
        return None, []
    flags, rules = np.full(len(main_table), "", "U16"), []
    for key in ("lccoverageflag", "fitqualityflag"):
        if column := columns.named(key, main_table):
            flags[~column.is_true()] = QUALITY
            rules.append(f"{column.title} = 1")
    if column := columns.named("sntype", main_table):
        flags[np.char.lower(column.text()) == "snia-pec"] = PECULIAR
        rules.append("no snia-pec")
    if column := columns.named("subtype", main_table):  # A few of these are not typed snia-pec.
        flags[np.char.startswith(np.char.lower(column.text()), "91bg")] = PECULIAR
        rules.append("no 91bg")
    if not rules:
        return None, []
    return flags, [
        f"The usual cuts of {ZTF_DR2.name} ({', '.join(rules)}) leave out {(flags != '').sum()} "
        "rows. To keep them, set release_cuts=false."
    ]
