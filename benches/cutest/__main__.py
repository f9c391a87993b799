"""Counts the evaluations of NQN and L-BFGS-B on CUTEst's unconstrained and bound-constrained problems.

Each instance's line gives the evaluations to 1e-6 and to the end of the run.
"""

import argparse
import ctypes
import os
import sys
from pathlib import Path

import report
import solvers
from problems import Problem, load

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# The most that a translation may differ from S2MPJ by.
CHECK_TOLERANCE = 1e-8


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/cutest", description=__doc__)
    parser.add_argument("library", type=Path, help="the path of libnqn.so")
    parser.add_argument("names", nargs="*", help="problems or instances from instances.txt; all by default")
    parser.add_argument(
        "--cache", type=Path, default=ROOT / "target/cutest", help="for the translated problems"
    )
    parser.add_argument("--docs", action="store_true", help="rewrite the table in docs/benchmark.md")
    parser.add_argument("--check", action="store_true", help="only compare the translations with S2MPJ")
    arguments = parser.parse_intermixed_args()
    if arguments.docs and arguments.names:
        parser.error("--docs needs all the instances")
    return arguments


def choose(names: list[str]) -> list[str]:
    listed = [line for line in (HERE / "instances.txt").read_text().splitlines() if not line.startswith("#")]
    aliases = {instance: {instance, instance.split(":")[0]} for instance in listed}
    if unknown := set(names).difference(*aliases.values()):
        sys.exit(f"not in instances.txt: {', '.join(sorted(unknown))}")
    return [instance for instance in listed if not names or aliases[instance].intersection(names)]


def open_libraries(path: Path) -> tuple[ctypes.CDLL, ctypes.CDLL]:
    try:
        nqn, original = ctypes.CDLL(str(path.resolve())), ctypes.CDLL("liblbfgsb.so.0")
    except OSError as error:
        sys.exit(f"{error}\nthe benchmark needs libnqn.so, and L-BFGS-B from Debian's package liblbfgsb0")
    if not hasattr(nqn, "nqn_create"):
        sys.exit(f"{path} is not NQN")
    if hasattr(original, "nqn_create"):
        sys.exit("liblbfgsb.so.0 is NQN itself")
    return nqn, original


def silence_libraries() -> None:
    """L-BFGS-B prints a stray line even when told to be silent. Only Python keeps the standard output."""
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def check(problems: list[Problem]) -> bool:
    errors = {problem.name: problem.translation_error() for problem in problems}
    for name, error in errors.items():
        print(f"{name:20}{error:.1e}")
    return all(error <= CHECK_TOLERANCE for error in errors.values())


def main() -> None:
    arguments = parse_arguments()
    nqn, original = open_libraries(arguments.library)
    problems = load(choose(arguments.names), arguments.cache)
    if arguments.check:
        sys.exit(0 if check(problems) else "a translation differs from S2MPJ")
    silence_libraries()
    heats = []
    for problem in problems:
        runs = {
            "default": solvers.native(nqn, problem),
            "setulb_": solvers.setulb(nqn, problem),
            report.REFERENCE: solvers.setulb(original, problem),
        }
        heats.append(report.Heat(problem.name, runs))
        print(heats[-1].line())
    table = report.table(heats)
    print(f"\n{table}", end="")
    if arguments.docs:
        report.rewrite(ROOT / "docs/benchmark.md", table)


if __name__ == "__main__":
    main()
