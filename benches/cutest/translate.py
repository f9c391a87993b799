"""Translates S2MPJ's element and group functions from Python to C, without their second derivatives."""

import ast
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

SIGNATURE = "(const double *EV_, const double *P, double *g_)"
CALLS = {
    "absolute": "fabs",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "max": "fmax",
    "min": "fmin",
}
OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.UAdd: "+",
    ast.Sub: "-",
    ast.USub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


def translate(function: ast.FunctionDef, problem: Any) -> str:
    """The body of a C function with SIGNATURE. `problem` supplies the global parameters."""
    translator = Translator(problem)
    translator.block(function.body)
    scalars = "".join(f",{name}=0" for name in sorted(translator.scalars))
    return f"double IV_[32]{scalars};{''.join(translator.lines)}return vf_;"


def combination(factors: Iterable[float], array: str) -> str:
    return "0" + "".join(f"+({float(factor)!r})*{array}[{j}]" for j, factor in enumerate(factors) if factor)


class Translator:
    """EV_ holds an element's variables, and IV_ = U_ EV_ its internal ones. Scalars get the prefix v."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.scalars: set[str] = set()
        self.lines: list[str] = []
        self.constants: dict[str, Any] = {}

    def expression(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return repr(float(value))
            case ast.Name(id=name):
                return "EV_[0]" if name == "GVAR_" else f"v{name}"
            case ast.UnaryOp(op=sign, operand=operand):
                return f"({OPERATORS[type(sign)]}{self.expression(operand)})"
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return f"pow({self.expression(left)},{self.expression(right)})"
            case ast.BinOp(left=left, op=operator, right=right):
                return self.infix(left, operator, right)
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                return self.infix(left, comparison, right)
            case ast.Call(func=function, args=arguments):
                name = ast.unparse(function).removeprefix("np.")
                return f"{CALLS.get(name, name)}({','.join(map(self.expression, arguments))})"
        return self.subscript(ast.unparse(node))

    def infix(self, left: ast.expr, operator: ast.AST, right: ast.expr) -> str:
        return f"({self.expression(left)}{OPERATORS[type(operator)]}{self.expression(right)})"

    def subscript(self, text: str) -> str:
        if found := re.fullmatch(r"(EV_|IV_|g_)\[(\d+)(, 0)?\]", text):
            return f"{found[1]}[{found[2]}]"
        if found := re.fullmatch(r"self\.(el|gr)par\[\w+\]\[(\d+)\]", text):
            return f"P[{found[2]}]"
        if found := re.fullmatch(r"self\.([eg]fpar)\[(\d+)\]", text):
            return f"({float(getattr(self.problem, found[1])[int(found[2])])!r})"
        raise ValueError(f"cannot translate {text}")

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if isinstance(statement, ast.If):
                self.branch(statement)
            elif isinstance(statement, ast.Assign):
                self.assignment(statement)
            elif not isinstance(statement, ast.Import | ast.Try | ast.Return):
                raise ValueError(f"cannot translate {ast.unparse(statement)}")

    def branch(self, statement: ast.If) -> None:
        test = ast.unparse(statement.test)
        if test == "nargout > 1":  # The gradient, which is always wanted.
            self.block(statement.body)
        elif "nargout" not in test:
            self.lines.append(f"if({self.expression(statement.test)}){{")
            self.block(statement.body)
            self.lines.append("}else{")
            self.block(statement.orelse)
            self.lines.append("}")

    def assignment(self, statement: ast.Assign) -> None:
        text = ast.unparse(statement)
        if "args[" in text or text.startswith(("IV_ = np.zeros", "g_ = np.zeros")):
            return
        if text.startswith("U_"):  # A constant matrix, which is built now and written out where it is used.
            exec(text, {"np": np}, self.constants)
        elif found := re.match(r"IV_\[(\d+)\] = to_scalar", text):
            self.lines.append(f"IV_[{found[1]}]={combination(self.constants['U_'][int(found[1])], 'EV_')};")
        elif text == "g_ = U_.T.dot(g_)":
            matrix = self.constants["U_"]
            self.lines += [f"IV_[{i}]=g_[{i}];" for i in range(len(matrix))]
            self.lines += [f"g_[{j}]={combination(column, 'IV_')};" for j, column in enumerate(matrix.T)]
        else:
            target = "g_[0]" if text.startswith("g_ =") else self.expression(statement.targets[0])
            if target.startswith("v"):
                self.scalars.add(target)
            self.lines.append(f"{target}={self.expression(statement.value)};")
