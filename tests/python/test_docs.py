"""The manual is true: its Python blocks and docstring examples run, and its links resolve."""

import ast
import doctest
import inspect
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote

import chance
import pytest

import koopspec

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
FENCED = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```[ \t]*$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|\b(?:src|href)=\"([^\"]+)\"")


def python_blocks(text):
    """Each block, behind blank lines that give it the line numbers of the page."""
    return [
        "\n" * text.count("\n", 0, block.start(3)) + re.sub(rf"(?m)^{block[1]}", "", block[3])
        for block in FENCED.finditer(text)
        if block[2] == "python"
    ]


def anchors(text):
    """The targets that GitHub makes of the headings."""
    headings = re.findall(r"(?m)^#+ +(.*?) *$", FENCED.sub("", text))
    slugs = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {*slugs, *(f"{slug}-{n}" for slug in slugs for n in range(1, slugs.count(slug)))}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", read(page)))
    broken = []
    for link in (markdown or html for markdown, html in LINK.findall(prose)):
        if re.match(r"[a-z]+:", link):
            continue
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(read(target))
        ):
            broken.append(link)
    return broken


def read(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def docstring_examples():
    """Every docstring of the package that holds an example, by its file and its owner's name."""
    package = Path(koopspec.__file__).parent
    owners = ast.Module | ast.ClassDef | ast.FunctionDef
    return [
        pytest.param(text, id=f"{path.relative_to(package)}:{getattr(node, 'name', '')}")
        for path in sorted(package.rglob("*.py"))
        for node in ast.walk(ast.parse(read(path)))
        if isinstance(node, owners) and ">>> " in (text := ast.get_docstring(node) or "")
    ]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A current folder that holds the example records, as a clone does, and a reader's seeds."""
    monkeypatch.setattr("numpy.random.default_rng", chance.plain_rng)
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("docstring", docstring_examples())
def test_docstring_examples_give_what_they_show(docstring):
    # The examples get no names from their module, since a reader who copies them has none.
    examples = doctest.DocTestParser().get_doctest(docstring, {}, "docstring", None, 0)
    results = doctest.DocTestRunner(verbose=False).run(examples)
    assert results.attempted > 0
    assert results.failed == 0


@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(read(page))], ids=name_of)
def test_python_blocks_run(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(read(page)):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_the_reference_lists_every_public_name():
    page = read(ROOT / "docs" / "reference" / "python.md")
    sections = re.findall(r"currentmodule:: (\S+)(.*?)```", page, re.DOTALL)
    listed = {
        f"{module}.{name}"
        for module, text in sections
        for name in re.findall(r"(?m)^   (\w+)$", text)
    }
    modules = [koopspec, koopspec.plot, koopspec.systems]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert listed == public - {module.__name__ for module in modules}


def test_every_member_of_a_public_class_is_documented():
    classes = [c for name in koopspec.__all__ if isinstance(c := getattr(koopspec, name), type)]
    for cls in classes:
        own = [base for base in cls.__mro__ if base.__module__.startswith("koopspec")]
        for name in (name for base in own for name in vars(base) if not name.startswith("_")):
            assert name in cls.__doc__ or inspect.getdoc(getattr(cls, name)), (cls, name)


def test_the_checks_see_what_they_should(tmp_path):
    assert len(docstring_examples()) > 20
    page = tmp_path / "page.md"
    page.write_text(
        "# The `order`, N\n"
        "[a](#the-order-n) [b](#absent) ![c](absent.png) [d](https://example.org) `x[0](y)`\n"
        "- item\n  ```python\n  x = f[0](1)\n  ```\n"
        "```text\n# not a heading\n```\n"
        "[e](page.md#not-a-heading)\n"
    )
    assert broken_links(page) == ["#absent", "absent.png", "page.md#not-a-heading"]
    assert python_blocks(read(page)) == ["\n" * 4 + "x = f[0](1)\n"]
