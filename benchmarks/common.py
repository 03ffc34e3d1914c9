"""What the benchmarks share: the public instances, and writing a table into the docs."""

import argparse
import csv
import os
import platform
import re
import sys
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import cpmodels
from graph_eval import Instance, compile_kernels
from graph_eval.shop.exact import show

DOCS = Path(__file__).parents[1] / "docs"

TEN_BY_TEN = ["ft10", *(f"la{n}" for n in range(16, 21)), "abz5", "abz6", *(f"orb{n:02}" for n in range(1, 11))]


class Instances:
    """A folder with the subfolders classic and other-formats, named on the command line with the parts to run."""

    def __init__(self, description: str | None, parts: Sequence[str]) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("folder", type=Path, help="the public instances; docs/cycle-times.md says where they are")
        parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the tables to measure")
        self.add_options(parser)
        self.options = options = parser.parse_args()
        self.folder: Path = options.folder
        self.parts: Sequence[str] = options.only
        compile_kernels()

    def add_options(self, parser: argparse.ArgumentParser) -> None:
        """For a benchmark that has more."""

    def __getitem__(self, name: str) -> Instance:
        return cpmodels.read(self.path(name))

    def rows(self, file: str) -> list[dict[str, str]]:
        return list(csv.DictReader((self.folder / file).read_text("utf-8").splitlines()))

    def path(self, name: str) -> Path:
        return self.folder / ("classic" if (self.folder / "classic" / name).exists() else "other-formats") / name


class Selection(Instances):
    """The same, with options for a trial run: fewer rows and shorter limits. A trial leaves the docs as they are."""

    def add_options(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--rows", nargs="+", metavar="WORD", help="only rows whose name has one of these in it")
        parser.add_argument("--scale", type=float, default=1, help="multiply every time limit by this")

    def wants(self, row: str) -> bool:
        return not self.options.rows or any(word in row for word in self.options.rows)

    def seconds(self, limit: float) -> float:
        return limit * self.options.scale

    def publish(self, table: "Table", summary: str = "") -> None:
        if self.options.rows or self.options.scale != 1:
            print(f"\n{summary}\n")
            print("(a trial: the docs are unchanged)", file=sys.stderr)
        else:
            table.publish(summary)


class Table:
    """Rows are printed as they come. `publish` puts them between the page's markers of the same name.

    A table that is not on the page yet goes at the end of the section whose heading is its name.
    """

    def __init__(self, page: str, name: str, *header: str) -> None:
        self._page, self._name = DOCS / page, name
        self._lines = ["| " + " | ".join(header) + " |", "|---|" + "---:|" * (len(header) - 1)]
        print(*self._lines, sep="\n", flush=True)

    def add(self, *cells: object) -> None:
        self._lines.append("| " + " | ".join(show(c) if isinstance(c, Fraction) else str(c) for c in cells) + " |")
        print(self._lines[-1], flush=True)

    def publish(self, summary: str = "") -> None:
        print(f"\n{summary}\n")
        print(f"({os.cpu_count()} cores, Python {platform.python_version()})", file=sys.stderr)
        block = "\n".join([f"<!-- {self._name} -->", *self._lines, *(["", summary] if summary else []), "<!-- end -->"])
        pattern = re.compile(f"<!-- {self._name} -->.*?<!-- end -->", re.DOTALL)
        text, count = pattern.subn(lambda _: block, self._page.read_text("utf-8"))
        if not count:
            section = re.compile(rf"^#+ {self._name}\n.*?(?=^#|\Z)", re.DOTALL | re.MULTILINE)
            text, count = section.subn(lambda found: f"{found[0].rstrip()}\n\n{block}\n\n", text)
            text = text.rstrip() + "\n"
        assert count == 1, f"{self._page} has no marker or heading for {self._name}"
        self._page.write_text(text, "utf-8")


def down(bound: Fraction | float | None) -> str:
    """A lower bound, rounded so that it stays one."""
    return "none" if bound is None else f"{int(bound * 10 + 1e-9) / 10:.10g}"


def outcome(result: cpmodels.Result) -> str:
    """The cycle time, and how long its proof took or else its bound."""
    value = "none" if result.cycle_time is None else f"{float(result.cycle_time):.6g}"
    if result.status == "optimal":
        return f"{value}, proved in {result.runtime:.2f} s"
    return f"{value}, bound {down(result.lower_bound)}"
