"""The paper's three studies at 1,000 trials, against its tables and an independent implementation's.

    .venv/bin/python -m benchmarks.paper [--write]

With `--write`, the tables in docs/paper-comparison.md are replaced by this run's.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator

import numpy as np

from pedoop import methods
from pedoop.design.studies.study_results import MethodResult
from pedoop.simulation.pools import cores
from pedoop.simulation.runner import run
from tests.cases import ROOT
from tests.simulation.studies import CELL_TOLERANCES, SEARS_TOLERANCES, example, gaps, published

PAGE = ROOT / "docs" / "paper-comparison.md"
GENERATED = "<!-- From here on, written by python -m benchmarks.paper --write -->\n"
TITLES = {"paper-1": "Simulation 1", "paper-2": "Simulation 2", "paper-w": "PEDOOP-w"}
FIGURES = {"patients": "Patients", "admissible": "Admissible %", "obd": "OBD %"}
Rows = list[tuple[MethodResult, dict]]


def table(headers: Iterable[str], lines: Iterable[Iterable[str]]) -> str:
    headers = list(headers)
    return "\n".join(f"| {' | '.join(line)} |" for line in (headers, ["---"] * len(headers), *lines))


def groups(studies: dict[str, Rows]) -> Iterator[tuple[str, str, Rows]]:
    """(study, title, rows) for each method, and for each reading of PEDOOP-w."""
    for name, rows in studies.items():
        found: dict[str, Rows] = {}
        for ours, known in rows:
            reading = "as printed" if ours.scenario.endswith("as printed") else "as meant"
            found.setdefault(reading if name == "paper-w" else methods.TITLES[ours.method], []).append(
                (ours, known)
            )
        yield from ((name, f"{TITLES[name]}, {label}", part) for label, part in found.items())


def summary(studies: dict[str, Rows], source: str) -> str:
    lines = []
    for _, title, rows in groups(studies):
        if found := gaps(rows, source):
            cells = (f"{found[f].mean():.1f}, {found[f].max():.1f}" if f in found else "" for f in FIGURES)
            lines.append([title, *cells])
    return table(["Study", *FIGURES.values()], lines)


def checks(studies: dict[str, Rows]) -> Iterator[tuple[str, bool]]:
    for name, title, rows in groups(studies):
        for figure, cells in gaps(rows, "independent").items():
            most = CELL_TOLERANCES[name][figure]
            yield f"{title}, {figure}: largest cell {cells.max():.2f} (at most {most})", cells.max() <= most
        if rows[0][0].method == "sears":
            for figure, cells in gaps(rows, "paper").items():
                most = SEARS_TOLERANCES[figure]
                yield (
                    f"{title}, {figure}: mean cell {cells.mean():.2f} (at most {most})",
                    cells.mean() <= most,
                )


def side_by_side(rows: Rows) -> str:
    controlled = "control_patients" in rows[0][1]["paper"]
    lines = []
    for ours, known in rows:
        for figure, label in FIGURES.items():
            if figure in known["paper"]:
                pairs = np.column_stack([getattr(ours, figure), known["paper"][figure]]).tolist()
                first = figure == "patients"
                if controlled and first:
                    pairs.append([ours.control_patients, known["paper"]["control_patients"]])
                cells = [f"{mine:.1f} ({theirs:.1f})" for mine, theirs in pairs] + [""] * (
                    controlled and not first
                )
                lines.append([ours.scenario.removesuffix(" as printed") if first else "", label, *cells])
    return table(["Scenario", "Figure", "15", "30", "60", "90", "120", *["Control"] * controlled], lines)


def overview(studies: dict[str, Rows]) -> str:
    return (
        "## Size of the differences\n\n"
        "Each entry is the mean absolute difference over the cells, then the largest.\n\n"
        f"From the paper:\n\n{summary(studies, 'paper')}\n\n"
        f"From the independent implementation:\n\n{summary(studies, 'independent')}\n"
    )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="replace the tables in the docs")
    write, studies = parser.parse_args().write, {}
    for name, title in TITLES.items():
        print(f"Running {title}", flush=True)
        studies[name] = published(name, run(example(name), workers=cores()))
    print(overview(studies))
    if write:
        sections = (f"\n## {title}\n\n{side_by_side(rows)}\n" for _, title, rows in groups(studies))
        prose = PAGE.read_text("utf-8").partition(GENERATED)[0]
        PAGE.write_text(f"{prose}{GENERATED}\n{overview(studies)}{''.join(sections)}", "utf-8")
    verdicts = list(checks(studies))
    for claim, passed in verdicts:
        print("pass" if passed else "FAIL", claim)
    return all(passed for _, passed in verdicts)


if __name__ == "__main__":
    sys.exit(not main())
