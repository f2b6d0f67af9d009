"""The API reference, from the docstrings. `make reference` runs this to write docs/reference."""

from importlib import import_module
from pathlib import Path

from . import keys, layers
from .markup import paragraphs, table

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
NOTICE = "<!-- Written by `make reference`. Edit the docstrings, not this page. -->"
CONVENTIONS = """Times are in years, which are calendar days over 365, and volatilities are decimals.
`k` and `moneyness` are log(K/F). A price is that of the out-of-the-money option over the discounted forward,
unless the function takes a spot and a strike.
[Durations and labels](../topics/pricing.md#durations-and-labels) says how arguments are read."""


def pages_and_gaps():
    """The text of each page by its file's name, and what the docstrings leave out."""
    gaps = []
    pages = {f"{layer}.md": layers.page(layer, gaps) for layer in layers.LAYERS}
    pages["keys.md"] = keys.page(gaps)
    rows = [[f"[`smilecube.{name}`]({name}.md)", import_module(f"smilecube.{name}").__doc__] for name in layers.LAYERS]
    rows.append(["[Keys](keys.md)", "Every key of a study file and of a cluster file."])
    pages["README.md"] = paragraphs("# Reference", table(["Page", "What it has"], rows), CONVENTIONS)
    return {name: f"{NOTICE}\n\n{text}\n" for name, text in pages.items()}, sorted(set(gaps))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages_and_gaps()[0].items():
        (FOLDER / name).write_text(text, "utf-8", newline="\n")
