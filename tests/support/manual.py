"""Read and run the code blocks of the manual.

A block whose first line is a file name, as a comment, is saved under that name. A comment above a block steers it:

    <!-- test with: --set replications=8 -->   is added to each `smilecube run`, to make it small
    <!-- not run: needs a cluster -->
    <!-- part of: heston-gmm -->               a TOML fragment, checked as a change to that built-in study
"""

import re
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib import invalidate_caches
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"^(?:[ ]*<!-- (?P<order>test with|not run|part of): (?P<detail>[^\n]*?) -->\n\s*?)?"
    r"^(?P<indent>[ ]*)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$",
    re.MULTILINE | re.DOTALL,
)
# A command's words, up to a comment, a pipe, a redirection or the end of the line.
COMMAND = re.compile(r"""(?<![\w/.-])smilecube +(?:'[^'\n]*'|"[^"\n]*"|[^\n#|&;><'"])*""")


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    code: str
    orders: dict[str, str]

    def __str__(self):
        return f"{self.page.name}:{self.line}"

    @property
    def file_name(self):
        found = re.match(r"# ([\w./-]+\.(?:toml|py|sh))(?::[^\n]*)?\n", self.code)
        return found and found[1]

    @property
    def runs(self):
        return self.language in ("python", "sh") and "not run" not in self.orders

    @property
    def script(self):
        """Shell code with each command on one line, and made small."""

        def smaller(command):
            is_run = command[0].split()[1:2] == ["run"]
            return f"{command[0]} {self.orders.get('test with', '')} " if is_run else command[0]

        return COMMAND.sub(smaller, self.code.replace("\\\n", " "))


def blocks_of(page):
    text = page.read_text("utf-8")
    return [
        Block(
            page,
            text.count("\n", 0, found.start("code")) + 1,
            found["language"],
            re.sub(f"(?m)^{found['indent']}", "", found["code"]),
            {found["order"]: found["detail"]} if found["order"] else {},
        )
        for found in FENCE.finditer(text)
    ]


def prose_of(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors_of(page):
    """The names that GitHub gives the headings."""
    titles = re.findall(r"(?m)^#+ (.*)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", title.strip().lower()).replace(" ", "-") for title in titles}


def run_page(page, namespace):
    """Run the blocks in order in the current folder, the Python ones as the cells of one notebook."""
    for block in blocks_of(Path(page)):
        if "not run" in block.orders:
            continue
        start = time.perf_counter()
        if block.file_name:
            Path(block.file_name).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file_name).write_text(block.code, "utf-8")
            invalidate_caches()
        elif block.language == "python":
            exec(compile("\n" * (block.line - 1) + block.code, page, "exec"), namespace)
        elif block.language == "sh" and subprocess.run(["bash", "-e", "-c", block.script]).returncode:
            sys.exit(f"{block} failed:\n{block.script}")
        print(f"[{block} took {time.perf_counter() - start:.1f} s]", flush=True)
