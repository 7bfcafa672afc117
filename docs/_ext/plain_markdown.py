"""Make a site of pages that are plain Markdown, as a repository's viewer needs them."""

import re
from pathlib import Path
from textwrap import indent

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
CONTENTS = {"guide", "develop"}  # pages whose tables of links are the navigation
# The pages whose Python blocks are run, to show what they draw.
ILLUSTRATED = {"plots", "intervals"}

# Where a file of the repository is on the site.
PLACES = {
    r"\.\./README\.md": "index.md",
    r"\.\./examples/(\w+)\.py": r"gallery/\1.rst",
    r"\.\./examples/?": "gallery/index.rst",
    r"\.\./benchmarks/(\w+)\.py": r"scripts/\1.rst",
    r"\.\./benchmarks/?": "scripts/index.rst",
}


def write_scripts(app: Sphinx) -> None:
    """Give each benchmark a page that shows its source."""
    folder = Path(app.srcdir, "scripts")
    folder.mkdir(exist_ok=True)
    pages = {"index": ("Benchmark scripts", ".. toctree::\n   :glob:\n\n   *")}
    for script in ROOT.glob("benchmarks/*.py"):
        pages[script.stem] = script.name, f".. literalinclude:: ../../benchmarks/{script.name}"
    for stale in folder.iterdir():
        stale.unlink()
    for stem, (title, body) in pages.items():
        (folder / f"{stem}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{body}\n", "utf-8")


def readme() -> str:
    """Give the README without its title, and with links that start from docs/."""
    text = (ROOT / "README.md").read_text("utf-8").partition("\n")[2]
    return re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")


def with_navigation(text: str) -> str:
    """End each section with a hidden toctree of the pages that start its table's rows."""
    sections = re.split(r"^(?=## )", text, flags=re.M)
    for i, section in enumerate(sections):
        if pages := re.findall(r"^\| \[.*?\]\((.+?)\.(?:md|rst)\)", section, re.M):
            caption = f":caption: {section.splitlines()[0][3:]}" if i else ""
            sections[i] += "\n".join(["\n```{toctree}\n:hidden:", caption, "", *pages, "```\n\n"])
    return "".join(sections)


def with_pictures(page: str, text: str) -> str:
    """Follow each Python block with what it draws, in place of any stored picture."""

    def plot(block: re.Match[str]) -> str:
        code = indent(block[1], "   ")
        # Under MyST the directive's own numbering restarts, so each picture would replace the last.
        options = f"   :context: close-figs\n   :filename-prefix: {page}-{block.start()}\n"
        return f"```{{eval-rst}}\n.. plot::\n{options}\n{code}```"

    text = re.sub(r"^!\[.*\n", "", text, flags=re.M)
    return re.sub(r"^```python\n(.*?)^```$", plot, text, flags=re.M | re.S)


def adapt(app: Sphinx, docname: str, source: list[str]) -> None:
    text = source[0]
    if docname == "index":
        app.env.note_dependency(ROOT / "README.md")
        opening, _, rest = readme().strip().partition("\n\n")
        text = text.replace("<!-- The README's first paragraph -->", opening)
        text = text.replace("<!-- The rest of the README -->", rest)
    for path, page in PLACES.items():
        text = re.sub(rf"(?<=\]\(){path}(?=[)#])", page, text)
    if docname in CONTENTS:
        text = with_navigation(text)
    if docname in ILLUSTRATED:
        text = with_pictures(docname, text)
    source[0] = text


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_scripts)
    app.connect("source-read", adapt)
    return {"parallel_read_safe": True}
