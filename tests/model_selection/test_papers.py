"""The scripts that rebuild the papers' tables give the figures that docs/papers.md explains."""

import re
import runpy
from pathlib import Path

import pytest


@pytest.fixture
def run(data_dir, monkeypatch, capsys):
    def first_column(name):
        script = str(Path(__file__).parents[2] / "examples" / name)
        monkeypatch.setattr("sys.argv", [script, str(data_dir / "papers"), "--quick"])
        runpy.run_path(script, run_name="__main__")
        rows = re.findall(r"^(\S.*?)  +(0\.\d+)", capsys.readouterr().out, re.MULTILINE)
        return {model: float(loss) for model, loss in rows}

    return first_column


def test_dagm_x_agrees_with_an_independent_implementation(run):
    expected = {"DAGM": 0.117, "DAGM-X": 0.104, "GM": 0.117, "GM-X": 0.111}
    expected = {f"{model}, HS": loss for model, loss in expected.items()} | {"HAR": 0.076}
    assert run("dagm_x_paper.py") == pytest.approx(expected, abs=0.0015)


def test_q_larch_agrees_with_the_paper(run):
    published = {
        "Q-LARCH-MIDAS, IP, K=6": 0.1109,
        "Q-LARCH-MIDAS, IP, K=12": 0.1109,
        "Q-LARCH": 0.1118,
        "GARCH": 0.1119,
        "GARCH-t": 0.1121,
        "CAViaR IG": 0.1116,
    }
    losses = run("q_larch_paper.py")
    assert {model: losses[model] for model in published} == pytest.approx(published, abs=0.00025)
