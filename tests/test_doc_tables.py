"""The tables of measured figures in docs/, and the command that writes them."""

import runpy
import shutil

import pandas as pd
import pytest

import snvel
from samples import ROOT
from snvel.errors import InputError
from snvel.files import read_json, write_csv, write_json
from snvel.report.doc_tables.__main__ import TABLES, update
from snvel.report.doc_tables.pages import places
from snvel.report.doc_tables.results import as_record
from snvel.report.doc_tables.table import Table, fill, markdown, show, with_error
from snvel.report.pipeline.job import Job
from snvel.report.pipeline.parts import seal

DOCS = ROOT / "docs"
POSTERIOR = {"mean": 0.4321, "sd": 0.0612, "p16": 0.37, "p50": 0.43, "p84": 0.49}


@pytest.fixture
def docs(tmp_path):
    (folder := tmp_path / "docs").mkdir()
    for page in DOCS.glob("*.md"):
        shutil.copy(page, folder)
    return folder


def tables_in(docs):
    return {name: text for name, _, text in places(docs)}


def test_every_place_has_one_writer_and_every_writer_one_place():
    benchmarks = ["timings", "scaling", "reading", "samplers"]
    for name in benchmarks:
        assert f'publish("{name}"' in (ROOT / "benchmarks" / f"{name}.py").read_text()
    assert sorted(name for name, _, _ in places(DOCS)) == sorted([*TABLES, *benchmarks])
    pages = "".join(page.read_text() for page in DOCS.glob("*.md"))
    assert pages.count("<!-- table ") == pages.count("<!-- end of table ") == len(places(DOCS))


def test_the_pages_have_the_layout_of_the_descriptions_and_name_their_source():
    texts = tables_in(DOCS)
    for name, table in TABLES.items():
        assert markdown([table.heading, *table.columns], []) in texts[name], name
        labels = [] if isinstance(table.rows, str) else table.rows
        assert all(f"\n| {label} |" in texts[name] for label in labels), name
        visible = texts[name].partition("*Measured with snvel 1.")[2]
        assert f"`{table.target}`" in visible, name


def test_a_cell_shows_the_record_that_its_row_and_column_select():
    records = [
        {"case": "a", "quantity": "near: miss", "mean": -0.126, "mean_err": 0.031},
        {"case": "a", "quantity": "near: count", "mean": 12.0},
        {"case": "b", "quantity": "near: miss", "mean": 0.5},
        {"case": "b", "quantity": "near: count", "mean": 7.0},
    ]
    rows = {f"|{case}|": {"case": case, "quantity": "near: {}"} for case in "ab"}
    columns = {
        "miss": {"quantity": "miss", **with_error("mean", "+.2f")},
        "count": {"quantity": "count", **show("mean", ".0f")},
    }
    table = Table("target", list, "case", rows, columns)
    text, shown = fill(table, [*records, {"case": "c", "quantity": "near: miss", "mean": 1.0}])
    assert shown == [records[0], records[1], {}, records[3]]
    assert text.splitlines() == [
        "| case | miss | count |",
        "|---|--:|--:|",
        r"| \|a\| | −0.13 ± 0.03 | 12 |",
        r"| \|b\| |  | 7 |",
    ]
    with pytest.raises(InputError, match=r"nothing for '\|b\|'"):
        fill(table, records[:2])
    with pytest.raises(InputError, match="nothing for 'miss'"):
        fill(table, records[1:])
    with pytest.raises(InputError, match="more than one"):
        fill(table, records * 2)


def test_a_posterior_that_is_no_result_is_not_shown_as_one():
    def written(converged=True, **changes):
        return as_record({"x": POSTERIOR | changes, "converged": converged})["x"]

    assert written(status="measured", systematic=0.02) == "0.432 ± 0.061"
    assert written(status="rejected") == "rejected"
    assert written(status="prior") == "0.432 ± 0.061 (mostly the prior)"
    assert written(converged=False) == "0.432 ± 0.061 (not converged)"
    assert as_record({"a": None, "b": {"c": float("nan"), "d": 0}}) == {"b": {"d": 0}}
    assert as_record({"percentiles": {"p50": 1}}) == {"percentiles": {"p50": 1}}


def test_a_finished_study_replaces_its_table_and_no_other(tmp_path, docs):
    folder, files = tmp_path / "results" / "studies" / "sirens", []
    for case, sd in {"alone": 2.0, "joint": 1.0}.items():
        for number, h0 in enumerate([70.0, 72.0, 74.0]):
            files.append(folder / case / f"{number}.csv")
            files[-1].parent.mkdir(parents=True, exist_ok=True)
            record = {"quantity": "h0", "value": h0, "sd": sd, "truth": 73.0}
            write_csv(files[-1], pd.DataFrame([record]))
    settings = {"controls": {}, "function": "snvel.report.studies.summary:summarise"}
    job = Job({"records": files}, {"summary": folder / "summary.csv"}, {}, settings)
    runpy.run_path(ROOT / "workflow" / "scripts" / "study_summary.py")["run"](job)

    before = (docs / "validation_distances.md").read_text()
    lines = list(update(tmp_path / "results", docs))
    assert [line.split(",")[0] for line in lines if not line.startswith("kept")] == ["wrote sirens"]
    assert len(lines) == len(TABLES)
    text = tables_in(docs)["sirens"]
    # The pulls are −1.5, −0.5 and 0.5, whose mean has the error 1/√3.
    assert "| sirens | −0.50 ± 0.58 | 1.00 ± 0.50 | 2.0 |" in text
    assert f"snvel {snvel.__version__} by the target `sirens`, from 3 mocks" in text
    after = (docs / "validation_distances.md").read_text()
    assert after == before.replace(tables_in(DOCS)["sirens"], text)


def test_a_target_counts_once_it_is_sealed_and_keeps_its_own_version(tmp_path, docs):
    (folder := tmp_path / "results" / "distances").mkdir(parents=True)
    host = {"catalog": "sirens", "v": 250.4, "v_err": 199.6}
    write_json(folder / "numbers.json", {"fits": [], "hosts": [host]})
    assert all(line.startswith("kept") for line in update(folder.parent, docs))

    seal(folder / "seal.json", "recipe", [])
    assert read_json(folder / "seal.json")["version"] == snvel.__version__
    write_json(folder / "seal.json", {"version": "0.1.0"})
    lines = list(update(folder.parent, docs))
    assert "kept absolute_with_supernovae: the results have nothing for 'the masers'" in lines
    old, new = tables_in(DOCS), tables_in(docs)
    assert [name for name in old if old[name] != new[name]] == ["siren_host"]
    assert "| 250 ± 200 |" in new["siren_host"] and new["siren_host"].count("snvel 0.1.0") == 2
