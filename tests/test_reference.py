"""The API reference is current, and the docstrings that it comes from leave nothing out."""

import json
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest
from api_reference import keys, layers
from api_reference.pages import FOLDER, pages_and_gaps
from pydantic import Field

from smilecube.sim.helpers.settings import Settings


@pytest.fixture(scope="module")
def generated():
    return pages_and_gaps()


def test_the_pages_are_current(generated):
    written = {path.name: path.read_text("utf-8") for path in FOLDER.iterdir()}
    stale = sorted(name for name in written | generated[0] if written.get(name) != generated[0].get(name))
    assert not stale, f"Run `make reference`, for {', '.join(stale)}."


def test_every_public_argument_result_and_key_is_documented(generated):
    if gaps := generated[1]:
        pytest.fail("The docstrings lack:\n" + "\n".join(gaps), pytrace=False)


def test_the_pages_have_every_released_function_and_key(generated):
    pages = generated[0]
    released = json.loads((Path(__file__).parent / "released" / "names.json").read_text())
    listed = set(re.findall(r"(?m)^\| `(\w+)` \|", pages["keys.md"]))
    for name, held in released.items():
        if name.endswith("()"):
            layer, _, function = name.removesuffix("()").partition(".")
            assert f"\n## `{function}`\n" in pages[f"{layer}.md"]
        elif name.startswith(("study ", "estimator ")):
            assert {key.rpartition(".")[2] for key in held} <= listed, name


def test_no_page_holds_what_differs_between_machines(generated):
    text = "".join(generated[0].values())
    assert not re.findall(r" at 0x|<class |<function |<factory>|np\.float64\(|typing\.", text)
    assert sys.executable not in text and str(FOLDER.parents[1]) not in text


def test_a_function_is_shown_and_its_gaps_are_found():
    def forward(spot, tau=1 / 4, *, rate=0.0) -> float:
        """The forward.

        Parameters
        ----------
        spot, tau : float
            In currency, and
            in years.
        carry
            Gone.
        """

    gaps = []
    text = layers.function_text("forward", forward, gaps)
    assert "forward(spot, tau=0.25, *, rate=0.0)" in text
    assert "| `spot`, `tau` | float | In currency, and in years. |" in text
    assert [gap.partition(": ")[2] for gap in gaps] == ["the arguments rate", "it has no arguments carry", "the result"]


def test_a_subclass_lists_what_it_adds_and_finds_fields_in_its_parents():
    @dataclass
    class Option:
        """An option.

        Parameters
        ----------
        strike
            In currency.
        """

        __module__ = "smilecube.example"
        strike: float

        def payoff(self) -> float:
            """What it pays."""

    @dataclass
    class Barrier(Option):
        """With a barrier."""

        __module__ = "smilecube.example"
        levels: list = field(default_factory=list)

        def payoff(self) -> float: ...

        @property
        def alive(self): ...

    gaps = []
    text = layers.class_text(Barrier, {Option: "Option"}, {}, {}, gaps)
    assert "Barrier(strike, levels=[])" in text
    assert "alive" in text and "payoff" not in text and "In currency" not in text
    assert [gap.partition(": ")[2] for gap in gaps] == ["the field 'levels'", "no description"]
    alone = layers.class_text(Barrier, {}, {}, {}, [])
    assert "What it pays." in alone and "| `strike` | In currency. |" in alone


def test_keys_have_their_type_limits_and_default():
    class Table(Settings):
        """A table.

        Parameters
        ----------
        share
            Of the dates.
        """

        share: float = Field(0.5, gt=0, le=1)
        side: Literal["put", "call"] | None = None
        days: tuple[int, ...]

    gaps = []
    assert keys.key_table(Table, Table.model_fields, None, gaps).splitlines()[2:] == [
        "| `share` | number > 0, <= 1 | `0.5` | Of the dates. |",
        '| `side` | `"put"` or `"call"` | none |  |',
        "| `days` | list of (integer) |  |  |",
    ]
    assert [gap.partition(": ")[2] for gap in gaps] == ["the key 'side'", "the key 'days'"]
