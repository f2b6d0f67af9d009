"""The manual is true: its code runs, its study files are valid and its links lead somewhere."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support.made_up_market import write_market
from support.manual import COMMAND, PAGES, ROOT, anchors_of, blocks_of, prose_of
from typer.testing import CliRunner

from smilecube.cluster.cli import build_app
from smilecube.cluster.studies.registry import load_study

BIN = Path(sys.executable).parent
EXAMPLES = ROOT / "cluster" / "examples"
BLOCKS = [block for page in PAGES for block in blocks_of(page)]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT).with_suffix("")))


each_page = each_of(PAGES)


def run_in(folder, page):
    search = {"PATH": [BIN, os.environ["PATH"]], "PYTHONPATH": [folder, ROOT / "tests"]}
    environment = os.environ | {name: os.pathsep.join(map(str, places)) for name, places in search.items()}
    code = "import sys, support.manual; support.manual.run_page(sys.argv.pop(), globals())"
    return subprocess.run(
        [sys.executable, "-c", code, page],
        cwd=folder,
        env=environment | {"MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )


def laid_over(table, changes):
    """A table that names another model or estimator replaces the old one whole."""
    if not (isinstance(table, dict) and isinstance(changes, dict)):
        return changes
    if changes.get("name", table.get("name")) != table.get("name"):
        return changes
    return table | {key: laid_over(table.get(key), value) for key, value in changes.items()}


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write_market(folder)
    return folder


@pytest.mark.slow
@each_of(sorted({block.page for block in BLOCKS if block.runs}))
def test_the_page_runs(page, market, tmp_path):
    done = run_in(shutil.copytree(market, tmp_path / "work"), page)
    print(done.stdout)
    assert done.returncode == 0


@each_page
def test_the_blocks_are_well_formed(page, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    blocks, modules = blocks_of(page), set(sys.modules)
    assert "```" not in prose_of(page), "a fence is not closed"
    assert not re.findall(r"<!-- (?:test with|not run|part of).*", prose_of(page)), "it must stand alone above a block"
    for block in blocks:
        assert block.language in ("sh", "toml", "python", "text", "math"), block
        if block.language == "python":
            ast.parse(block.code, str(block))
            if block.file_name:
                (tmp_path / block.file_name).write_text(block.code, "utf-8")
    for block in blocks:
        table = tomllib.loads(block.code) if block.language == "toml" else {}
        if whole := block.orders.get("part of"):
            table = laid_over(tomllib.loads((EXAMPLES / f"{whole}.toml").read_text("utf-8")), table)
        if "study" in table and "not run" not in block.orders:
            load_study(table).resolved()
    for name in {path.stem for path in tmp_path.glob("*.py")} - modules:
        sys.modules.pop(name, None)


@each_page
def test_the_links_lead_somewhere(page):
    def leads_somewhere(link):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page)))
    broken = sorted({link for link in links if not leads_somewhere(link)})
    assert not broken, ", ".join(broken)


@each_page
def test_the_tests_benchmarks_and_built_ins_that_are_named_exist(page):
    text = page.read_text("utf-8")
    files = [name.removeprefix("tests/") for name in re.findall(r"`([\w/]*test_\w+\.py)`", text)]
    for names in re.findall(r'make bench ONLY=(\w+|"[\w ]+")', text):
        files += [f"benchmarks/bench_{name}.py" for name in re.findall(r"\w+", names)]
    studies = re.findall(r"smilecube (?:run|examples) ([a-z][a-z-]*)[ `\n]", text)
    assert not [name for name in files if not (ROOT / "tests" / name).exists()]
    assert not [name for name in studies if not (EXAMPLES / f"{name}.toml").exists()]


def test_the_readme_leads_to_every_page():
    readme = prose_of(ROOT / "README.md")
    pages = [page for page in PAGES[1:] if page.parent.name != "reference" or page.name == "README.md"]
    assert not [page for page in pages if f"]({page.relative_to(ROOT)})" not in readme]


def test_the_part_to_read_stays_short():
    pages = [ROOT / "README.md", *(ROOT / "docs" / "guide").glob("*.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) < 26_600


def test_the_commands_have_the_options_shown():
    shown = {}
    for block in BLOCKS:
        for command in COMMAND.findall(block.script) if block.language == "sh" else ():
            if name := re.match(r"smilecube +([a-z]+)", command):
                shown.setdefault(name[1], set()).update(re.findall(r" (--[a-z-]+)", command))
    for name, options in shown.items():
        shown_help = CliRunner().invoke(build_app([name]), [name, "--help"])
        assert shown_help.exit_code == 0, name
        assert options <= set(re.findall(r"--[a-z-]+", shown_help.output)), name


@pytest.mark.parametrize(
    ("last", "fault"),
    [
        ("```python\nassert kept == 1 and open('note.toml').read().endswith('a = 1\\n')\n```", None),
        ("<!-- not run: it fails -->\n```sh\nfalse\n```", None),
        ("```python\nassert kept == 2\n```", "AssertionError"),
        ("1. In a list:\n   ```sh\n   false\n   true\n   ```", "page.md:12 failed"),
    ],
    ids=["sound", "not run", "python", "shell"],
)
def test_a_page_fails_if_one_of_its_blocks_does(last, fault, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```toml\n# note.toml\na = 1\n```\n\n```python\nkept = 1\n```\n\n{last}\n")
    done = run_in(tmp_path, page)
    assert (done.returncode != 0 and fault in done.stdout) if fault else done.returncode == 0


def test_only_runs_are_made_smaller(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- test with: -x -->\n```sh\nsmilecube run a \\\n 'b>' > log  # c\nsmilecube status a\n```\n")
    assert " ".join(blocks_of(page)[0].script.split()) == "smilecube run a 'b>' -x > log # c smilecube status a"
