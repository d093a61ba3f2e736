"""Runs the tutorial, and writes its outputs, its notebook and the reference pages. Run by ./run docs."""

import ast
import base64
import contextlib
import io
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

DOCS = Path(__file__).absolute().parent
ROOT = DOCS.parent
# A block of code, with the output and the picture that an earlier run left below it.
CELL = re.compile(
    r"```python\n(.*?)```\n(?:\n```text\n.*?```\n)?(?:\n!\[[^\n]*\]\(images/tutorial-\d+\.png\)\n)?", re.S
)
NOTICE = "<!-- Made from the source by ./run docs. -->\n"


def run_cell(code: str, names: dict[str, Any]) -> tuple[str, bytes]:
    """What a notebook would show: the text, and the picture of the last expression."""
    from matplotlib import pyplot

    statements = ast.parse(code).body
    last = statements[-1]
    assert isinstance(last, ast.Expr), "a cell ends with what it shows"
    with contextlib.redirect_stdout(io.StringIO()) as text, warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        exec(compile(ast.Module(statements[:-1], []), "tutorial", "exec"), names)
        shown = eval(compile(ast.Expression(last.value), "tutorial", "eval"), names)
        for warning in raised:
            print(f"{warning.category.__name__}: {warning.message}")
        if not isinstance(shown, pyplot.Figure):
            print(shown)
            shown = shown.plot()
    shown.savefig(image := io.BytesIO(), format="png", dpi=70, bbox_inches="tight", metadata={"Software": None})
    pyplot.close("all")
    return text.getvalue(), image.getvalue()


def write_tutorial() -> None:
    page, cells = "", []
    names: dict[str, Any] = {}
    for number, part in enumerate(CELL.split((DOCS / "tutorial.md").read_text())):
        cell: dict[str, Any] = {
            "cell_type": "markdown",
            "id": f"cell-{number}",
            "metadata": {},
            "source": part.strip(),
        }
        cells.append(cell)
        if number % 2 == 0:
            page += part
            continue
        step = number // 2 + 1
        text, image = run_cell(part, names)
        (DOCS / f"images/tutorial-{step}.png").write_bytes(image)
        page += f"```python\n{part}```\n" + (f"\n```text\n{text}```\n" if text else "")
        page += f"\n![What the code above draws](images/tutorial-{step}.png)\n"
        outputs: list[dict[str, Any]] = [{"output_type": "stream", "name": "stdout", "text": text}] if text else []
        outputs.append(
            {
                "output_type": "display_data",
                "metadata": {},
                "data": {"image/png": base64.b64encode(image).decode()},
            }
        )
        cell.update(cell_type="code", execution_count=step, outputs=outputs)
    (DOCS / "tutorial.md").write_text(page)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}, "cells": cells}
    (DOCS / "tutorial.ipynb").write_text(json.dumps(notebook, indent=1) + "\n")


def command_line_page(programs: Path) -> str:
    def help_of(*words: str) -> str:
        text = subprocess.run(
            [programs / "varclock", *words, "--help"], capture_output=True, text=True, check=True
        ).stdout
        return re.sub(r"\n\n+", "\n\n", re.sub(r" +\n", "\n", text)).strip()

    def fenced(title: str, text: str) -> str:
        return f"\n## {title}\n\n```text\n{text}\n```\n"

    overview = help_of()
    helps = {name: help_of(name).split("\n\n") for name in re.findall(r"^  ([\w-]+)  ", overview, re.M)}
    paragraphs = [paragraph for parts in helps.values() for paragraph in parts]
    shared = [paragraph for paragraph in dict.fromkeys(paragraphs) if paragraphs.count(paragraph) > 1]
    page = f"# The command line\n\n{NOTICE}\n```text\n{overview}\n```\n"
    for name, parts in helps.items():
        short = [part.split("\n")[0] + " see below" if part in shared else part for part in parts]
        page += fenced(name, "\n\n".join(short))
    return page + fenced("Options that commands share", "\n\n".join(shared))


def python_page() -> str:
    package = ROOT / "host/python/varclock"
    front = ast.parse((package / "__init__.py").read_text())
    exported = next(ast.literal_eval(node.value) for node in front.body if isinstance(node, ast.Assign))
    nodes = [node for file in package.glob("*.py") for node in ast.parse(file.read_text()).body]
    defined = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}

    def entry(node: ast.FunctionDef | ast.ClassDef, owner: str = "") -> str:
        text = f"\n{'###' if owner else '##'} {owner}{node.name}\n\n"
        if isinstance(node, ast.FunctionDef):
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
            arguments = ast.unparse(node.args).removeprefix("self").removeprefix(", ")
            text += f"`{node.name}({arguments})`\n\n"
        text += f"{ast.get_docstring(node)}\n"
        members = [member for member in node.body if isinstance(member, ast.FunctionDef)]
        return text + "".join(
            entry(m, node.name + ".") for m in members if m.name[0] != "_" and ast.get_docstring(m)
        )

    entries = "".join(entry(defined[name]) for name in exported if name in defined)
    return f"# Python\n\n{NOTICE}\n{ast.get_docstring(front)}\n{entries}"


def library_page() -> str:
    page = f"# C++\n\n{NOTICE}\n"
    page += "`#include <varclock/varclock.hpp>` and [link `varclock::core`](../building.md#the-library). "
    page += "Each header documents what it declares, in the namespace `varclock`. "
    page += "Those of paths also need Eigen 3.4 on the include path.\n\n"
    page += "| header | for | declares |\n|---|---|---|\n"
    for header in re.findall(
        r'#include "(.*)"',
        (ROOT / "host/include/varclock/varclock.hpp").read_text(),
    ):
        text = (ROOT / header).read_text()
        purpose = " ".join(line[3:] for line in text.partition("#pragma")[0].splitlines()).replace("|", r"\|")
        found = re.findall(
            r"^(?:(?:struct|class|enum class) (\w+)[^;\n]*\{|(?!using)[\w\[][^(=\n]*[ &*](\w+)\()", text, re.M
        )
        names = ", ".join(f"`{name}`" for name in dict.fromkeys("".join(pair) for pair in found))
        page += f"| [{header}](../../{header}) | {purpose} | {names} |\n"
    return page


def reference_pages(programs: Path) -> dict[Path, str]:
    pages = {"command-line": command_line_page(programs), "python": python_page(), "cpp": library_page()}
    return {DOCS / f"reference/{name}.md": text for name, text in pages.items()}


if __name__ == "__main__":
    for path, contents in reference_pages(Path(sys.argv[1])).items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(contents)
    write_tutorial()
