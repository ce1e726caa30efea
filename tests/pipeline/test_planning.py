from pathlib import Path

import pytest

from samples import hubble_table, release_table, saved
from snvel.catalogs import pantheonplus
from snvel.errors import InputError
from snvel.pipeline import imports
from snvel.pipeline.plan import Plan
from snvel.pipeline.resources import needs
from snvel.workflow_settings import workflow_settings


@pytest.fixture
def plan(monkeypatch, tmp_path):
    saved(release_table(), tmp_path / pantheonplus.TABLE, sep=" ")
    monkeypatch.setenv("SNVEL_DATA", str(tmp_path))
    return lambda changes: Plan.make(workflow_settings(changes), may_download=False)


def test_code_follows_imports_at_any_depth(tmp_path, monkeypatch):
    (tmp_path / "new.py").write_text("def run():\n    from snvel.infer import noise\n")
    monkeypatch.setattr(imports, "SCRIPTS", tmp_path)
    first, *rest = (Path(file).name for file in imports.code("new"))
    assert first == "new.py" and {"noise.py", "catalog.py", "files.py"} <= set(rest)
    assert "reader.py" not in rest


def test_needs_grow_with_the_grid_the_catalogue_and_each_retry(plan, tmp_path):
    small, large = (needs(plan({"field.cells": cells}), "field") for cells in (512, 1024))
    for key in ("mem_mb", "runtime"):
        assert large[key]({}, 1) > 4 * small[key]({}, 1)
        assert small[key]({}, 2) == 2 * small[key]({}, 1)
    path = saved(hubble_table(100_000), tmp_path / "big.csv")
    memory = needs(plan({"catalogs.big.path": str(path)}), "paper")["mem_mb"]
    assert memory({"dataset": "big"}, 1) > memory({"dataset": "pantheonplus"}, 1) + 50


def test_the_full_matrix_is_used_wherever_it_is(plan, tmp_path):
    assert plan({}).noise == "fallback"
    with pytest.raises(InputError, match="STAT"):
        plan({"pantheonplus.noise": "full"})
    (matrix := tmp_path / pantheonplus.MATRIX).touch()
    assert plan({}).files("pantheonplus")["covariance"] == str(matrix)
    assert "covariance" not in plan({"pantheonplus.noise": "table"}).files("pantheonplus")
