"""Compares the runs, and writes the table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from statistics import geometric_mean, median

from solvers import Run

TOLERANCE = 1e-6
REFERENCE = "L-BFGS-B"
MARKER = "<!-- cutest -->\n"


@dataclass
class Heat:
    """Every solver's run on one instance."""

    instance: str
    runs: dict[str, Run]

    def cost(self, solver: str) -> int | None:
        """The evaluations until the relative error is TOLERANCE, against the lowest value of all runs."""
        best, lowest = min(run.best for run in self.runs.values()), self.runs[solver].lowest
        return next((k for k, f in enumerate(lowest, 1) if f - best <= TOLERANCE * (lowest[0] - best)), None)

    def line(self) -> str:
        cells = (f"{name} {self.cost(name) or '-'}/{len(run.lowest)}" for name, run in self.runs.items())
        return f"{self.instance:20}" + "".join(f"{cell:24}" for cell in cells).rstrip()


def averages(ratios: list[float]) -> str:
    return f"{geometric_mean(ratios):.2f}× / {median(ratios):.2f}×" if ratios else "none"


def column(heats: list[Heat], solver: str) -> dict[str, object]:
    costs = [(heat.cost(solver), heat.cost(REFERENCE)) for heat in heats]
    ratios = [ours / theirs for ours, theirs in costs if ours and theirs]
    runs = [(heat.runs[solver], heat.runs[REFERENCE]) for heat in heats]
    totals = [len(ours.lowest) / len(theirs.lowest) for ours, theirs in runs]
    own: dict[str, object] = {
        "Solved to 1e-6": sum(bool(ours) for ours, _ in costs),
        "Cut off by the budget": sum(not ours.stopped for ours, _ in runs),
    }
    compared = {
        "Solved, where L-BFGS-B fails": sum(bool(ours) and not theirs for ours, theirs in costs),
        "Failed, where L-BFGS-B solves": sum(bool(theirs) and not ours for ours, theirs in costs),
        "Evaluations to 1e-6: geometric mean / median": averages(ratios),
        "Instances above 2× / below ½×": f"{sum(r > 2 for r in ratios)} / {sum(r < 0.5 for r in ratios)}",
        "Evaluations to the end: geometric mean / median": averages(totals),
    }
    return own | (dict.fromkeys(compared, "") if solver == REFERENCE else compared)


def table(heats: list[Heat]) -> str:
    columns = {solver: column(heats, solver) for solver in heats[0].runs}
    rows = [[f"{len(heats)} instances", *columns]]
    rows += [[label, *(str(cells[label]) for cells in columns.values())] for label in columns[REFERENCE]]
    return markdown(rows)


def markdown(rows: Sequence[Sequence[object]]) -> str:
    header, *lines = (f"| {' | '.join(map(str, row))} |\n" for row in rows)
    return f"{header}|{'---|' * len(rows[0])}\n{''.join(lines)}"


def rewrite(page: Path, text: str, marker: str = MARKER) -> None:
    """Replaces the table under `marker`."""
    before, rest = page.read_text(encoding="utf-8").split(marker)
    after = dropwhile(lambda line: line.startswith("|"), rest.splitlines(keepends=True))
    page.write_text(before + marker + text + "".join(after), encoding="utf-8")


def show(
    page: Path, topic: str, tables: Mapping[str, Callable[[], list[list[object]]]], words: list[str]
) -> None:
    """Prints the `tables` that the `words` name, or all. With --docs among those, it rewrites them too."""
    for name in [word for word in words if word != "--docs"] or tables:
        text = markdown(tables[name]())
        print(text)
        if "--docs" in words:
            rewrite(page, text, f"<!-- {topic} {name} -->\n")
