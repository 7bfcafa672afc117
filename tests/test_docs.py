"""Every example script, and every Python block of the README and the docs, runs."""

import pkgutil
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

import skmidas

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# own_data.py takes the user's files, and is run in tests/io.
EXAMPLES = sorted(path for path in (ROOT / "examples").glob("*.py") if path.stem != "own_data")


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda path: path.name
)
def test_code_blocks_run(page):
    namespace = {"__name__": "docs"}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_guide_shows_the_example_as_it_is():
    shown = blocks(ROOT / "docs" / "extending.md")[0]
    example = (ROOT / "examples" / "custom_model.py").read_text(encoding="utf-8")
    assert shown[shown.index("class ") :] in example


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    found = [m.name for m in pkgutil.iter_modules(skmidas.__path__) if m.name[0] != "_"]
    modules = [skmidas, *(import_module(f"skmidas.{name}") for name in found)]
    names = {name for module in modules for name in module.__all__}
    # The site gives a page to each name in these lists.
    assert sorted(re.findall(r"^- `(\w+)`$", text, re.M)) == sorted(names)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
def test_examples_run(script, request, monkeypatch, capsys):
    source, arguments = script.read_text(encoding="utf-8"), []
    if '"folder"' in source:
        arguments.append(str(request.getfixturevalue("data_dir") / "papers"))
    if '"--quick"' in source:
        arguments.append("--quick")
    if "import optuna" in source:
        for package in "lightgbm", "optuna_integration":
            pytest.importorskip(package)
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    (tmp_path / "skmidas").mkdir()
    (tmp_path / "skmidas" / "__init__.py").write_bytes(Path(skmidas.__file__).read_bytes())
    done = subprocess.run([sys.executable, "-S", "-c", "import skmidas"], capture_output=True)
    assert b"pip install -e ." in done.stderr


def test_the_docstrings_cite_the_listed_papers():
    listed = (ROOT / "docs" / "references.md").read_text(encoding="utf-8").splitlines()
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "skmidas").rglob("*.py"))
    sections = re.findall(r"References\n +-+\n(.*?)\n\n +Examples", source, re.S)
    cited = {"- " + " ".join(paper.split()) for text in sections for paper in text.split("\n\n")}
    assert cited
    assert cited - set(listed) == set()
