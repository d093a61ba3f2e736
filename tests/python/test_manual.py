"""The README and the tutorial run as written, and the pages made from the source are current."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).absolute().parent.parent.parent
sys.path.insert(0, str(ROOT / "docs"))

import make  # noqa: E402


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_the_readme_s_commands(programs, tmp_path, monkeypatch):
    """check_installed.py runs its Python."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    own = [line for line in lines if line.startswith("varclock ")]
    path = f"{programs}:{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", "\n".join(own)], check=True, env=os.environ | {"PATH": path})
    assert (tmp_path / "beam.png").exists()
    for line in set(lines) - set(own):  # these build the project
        assert line.partition("#")[0].strip() in (ROOT / ".ci/run").read_text().replace('"', "")


def test_the_tutorial_says_what_happens():
    cells = blocks("docs/tutorial.md", "python")
    names = {}
    texts = [make.run_cell(cell, names)[0] for cell in cells[:-1]]
    plain = names["fit"]
    make.run_cell(cells[-1], names)
    # The model's own error widens both alike. The prior narrows `spread` by 6%.
    for name in ("memory", "spread"):
        assert names["fit"][name].high - names["fit"][name].low > 0.9 * (plain[name].high - plain[name].low)
    assert "does not fit" in texts[2] and 'kernel="similar"' in texts[2]
    assert "The model fits" in texts[3]
    assert names["fit"]["memory"].low < 4 < names["fit"]["memory"].high
    assert names["fit"]["spread"].low < 0.45 < names["fit"]["spread"].high

    notebook = json.loads((ROOT / "docs/tutorial.ipynb").read_text())
    assert [cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code"] == [
        c.strip() for c in cells
    ]


def test_results_draw_themselves(model):
    assert len(model.plot().axes) >= 3
    assert "<img" in model.moments([0.1, 0.3])._repr_html_()


def test_the_reference_is_current(programs):
    for path, text in make.reference_pages(programs).items():
        assert path.read_text() == text, "run ./run docs"


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for target, _, heading in (
            link.partition("#") for link in re.findall(r"\]\((?!http)(\S+?)\)", page.read_text())
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M) if heading else []
            assert not heading or heading in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ], f"{page.name}: {heading}"
