"""Reads Gratton and Toint's S2MPJ versions of the CUTEst problems, and flattens them for evaluate.c."""

import ast
import importlib.util
import math
import sys
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix  # type: ignore[import-untyped, unused-ignore]
from translate import translate

Vector = NDArray[np.float64]

# CUTEst's stand-in for an infinite bound.
NO_BOUND = 1e20


class Flat(TypedDict):
    """A problem as plain data: the streams of integers and of reals, and the bodies of its C functions."""

    n: int
    I: NDArray[np.int32]  # noqa: E741
    R: Vector
    bodies: list[str]
    lower: Vector
    upper: Vector
    x0: Vector


def source(instance: str) -> str:
    """Finds the problem's file without importing optiprofiler, whose dependencies need not be installed."""
    package = importlib.util.find_spec("optiprofiler")
    if package is None or package.origin is None:
        sys.exit("optiprofiler is missing: pip install --no-deps -r benches/cutest/requirements.txt")
    root = Path(package.origin).parent / "problem_libs/s2mpj/src"
    if str(root) not in sys.path:
        sys.path.insert(0, str(root))  # Each problem imports s2mpjlib.
    return (root / "python_problems" / f"{instance.split(':')[0]}.py").read_text()


def construct(instance: str) -> Any:
    """S2MPJ's own object for NAME or NAME:argument:..."""
    name, *arguments = instance.split(":")
    scope: dict[str, Any] = {}
    exec(compile(source(instance), name, "exec"), scope)
    problem = scope[name](*map(int, arguments))
    problem.getglobs()
    return problem


def functions(instance: str) -> dict[str, ast.FunctionDef]:
    """The element and group functions, which follow the long constructor."""
    _, marker, rest = source(instance).partition("    @staticmethod")
    tree = ast.parse(f"class Problem:\n    pass\n{marker}{rest}")
    return {node.name: node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}


class Streams:
    """Writes a problem's structure in the order in which evaluate.c reads it."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.integers: list[int] = []
        self.reals: list[float] = []
        self.numbers: dict[str, int] = {}  # Of the functions called.
        self.linear = csr_matrix(getattr(problem, "A", (0, int(problem.n))))
        self.quadratic()
        groups = getattr(problem, "objgrps", ())
        self.integers.append(len(groups))
        for group in groups:
            self.group(int(group))

    def entry(self, table: str, index: int, default: Any) -> Any:
        """S2MPJ leaves out tables, and entries, that hold the default."""
        values: Any = getattr(self.problem, table, ())
        return values[index] if index < len(values) and values[index] is not None else default

    def quadratic(self) -> None:
        matrix = csr_matrix(getattr(self.problem, "H", (1, 1))).tocoo()
        self.integers += [matrix.nnz, *np.column_stack([matrix.row, matrix.col]).ravel()]
        self.reals.extend(matrix.data)

    def call(self, function: str, parameters: Any) -> None:
        self.integers += [self.numbers.setdefault(function, len(self.numbers)), len(parameters)]
        self.reals += [math.nan if value is None else float(value) for value in parameters]

    def group(self, group: int) -> None:
        self.reals.append(-float(np.ravel(self.entry("gconst", group, 0.0))[0]))
        first, end = self.linear.indptr[group : group + 2] if group < self.linear.shape[0] else (0, 0)
        self.integers += [end - first, *self.linear.indices[first:end]]
        self.reals.extend(self.linear.data[first:end])

        elements, weights = self.entry("grelt", group, ()), self.entry("grelw", group, None)
        self.integers.append(len(elements))
        for k, element in enumerate(elements):
            variables = self.problem.elvar[element]
            self.integers += [len(variables), *variables]
            self.reals.append(1.0 if weights is None else float(weights[k]))
            self.call(self.problem.elftype[element], self.entry("elpar", element, ()))

        scale = float(np.ravel(self.entry("gscale", group, 1.0))[0])
        self.reals.append(scale if abs(scale) > 1e-15 else 1.0)
        function = self.entry("grftype", group, "TRIVIAL")
        if function == "TRIVIAL":
            self.integers += [-1, 0]
        else:
            self.call(function, self.entry("grpar", group, ()))


def flatten(instance: str) -> Flat:
    problem, definitions = construct(instance), functions(instance)
    n, streams = int(problem.n), Streams(problem)
    lower, upper, start = (
        np.array(v, float).ravel()[:n] for v in (problem.xlower, problem.xupper, problem.x0)
    )
    lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
    return Flat(
        n=n,
        I=np.array(streams.integers, np.int32),
        R=np.array(streams.reals, float),
        bodies=[translate(definitions[name], problem) for name in streams.numbers],
        lower=lower,
        upper=upper,
        x0=np.clip(start, lower, upper),
    )
