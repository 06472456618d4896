"""The study's page says what the stored summaries do."""

import runpy
import shutil
from pathlib import Path

HERE = Path(__file__).parent
refresh = runpy.run_path(str(HERE.parents[1] / "docs" / "results" / "refresh.py"))


def test_tables_are_those_of_the_summaries():
    page = refresh["PAGE"].read_text(encoding="utf-8")
    assert refresh["rewritten"](page) == page
    assert refresh["rewritten"](page.replace("| 1.00 |", "| 0.12 |")) == page


def test_rerun_replaces_one_method_and_leaves_the_others(tmp_path):
    folder = shutil.copytree(HERE / "format_1", tmp_path / "run")
    before = (folder / "summary.csv").read_text().splitlines()
    refresh["rerun"](folder, {"oracle": 3})
    header, oracle, sindy = (folder / "summary.csv").read_text().splitlines()
    assert [header, sindy] == before[::2]
    assert oracle.startswith("sir,spikes,0.1,0.1,0.0,oracle,3,0,1,1,")


def test_levels_are_means_over_the_systems_under_outliers():
    cells = [
        {"method": "weak", "fraction": fraction, "noise": noise, "exact": exact}
        for fraction, noise, exact in [(0.1, 0.2, 0), (0.1, 0, 1), (0.1, 0, 0.5), (0, 0, 0)]
    ]
    assert refresh["levels"](cells).endswith("| Weak SINDy | 0.75 | 0.00 |")
