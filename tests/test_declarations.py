"""Holds each binding's declarations and constants against include/nqn.h."""

import ctypes
import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
HEADER = re.sub(r"/\*.*?\*/", "", (ROOT / "include/nqn.h").read_text(), flags=re.S)
# The bindings run their own loops, so that an objective's exception never has to cross C.
OPTIONAL = {"nqn_minimize", "nqn_set_integer"}
# gfortran names the wide integers by their width alone.
SCALARS = {"int": "i32", "size_t": "i64", "int64_t": "i64", "long": "i64", "double": "f64", "char": "char"}


def c_type(declaration):
    """Such as "f64" or "f64*". A pointer to anything else is "*"."""
    scalar = next((SCALARS[word] for word in re.findall(r"\w+", declaration)[:2] if word in SCALARS), "")
    if "signed char" in declaration or "(*" in declaration:
        return "*"
    pointer = "*" in declaration or re.match(r"\s*nqn_(objective|rows|logger|combine|release)", declaration)
    return scalar + "*" if pointer else scalar or "void"


def c_functions(source):
    found = re.findall(r"^(\w[\w ]*[ *])(nqn_\w+) ?\((.*?)\);", source, flags=re.M | re.S)
    return {
        name: [c_type(result)] + [c_type(part) for part in parts.split(",") if part not in ("", "void")]
        for result, name, parts in found
    }


def numbers(pattern, source):
    return {name: int(value) for name, value in re.findall(pattern, source, flags=re.M)}


def fortran(scratch):
    source = ROOT / "bindings/fortran/nqn.f90"
    command = ["gfortran", "-fsyntax-only", "-fc-prototypes", source]
    prototypes = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
    # The module's own helpers in src/ffi/fortran.rs are in no header.
    public = {name: types for name, types in c_functions(prototypes).items() if "_fortran_" not in name}
    return public, numbers(r"\bNQN_(\w+) = (-?\d+)", source.read_text())


def julia(_):
    source = (ROOT / "bindings/julia/src/library.jl").read_text()
    names = {"Cint": "i32", "Csize_t": "i64", "Int64": "i64", "Cdouble": "f64", "UInt8": "char", "Cvoid": ""}

    def convert(word):
        word = {"Handle": "Ptr{Cvoid}", "Cstring": "Ptr{UInt8}"}.get(word, word)
        return names[word[4:-1]] + "*" if word.startswith("Ptr") else names[word] or "void"

    rows = re.findall(r"^    (nqn_\w+) = (.*)", source, flags=re.M)
    functions = {name: [convert(word) for word in re.findall(r"[\w{}]+", types)] for name, types in rows}
    return functions, numbers(r"^(?:    |const )([A-Z_]+) = (-?\d+)$", source)


def python(_):
    os.environ["NQN_LIBRARY"] = str(ROOT / "target/release/libnqn.so")
    module = runpy.run_path(str(ROOT / "bindings/python/nqn/_library.py"))
    scalars = {ctypes.c_int: "i32", ctypes.c_size_t: "i64", ctypes.c_int64: "i64", ctypes.c_double: "f64"}
    names = {None: "void", ctypes.c_char_p: "char*", **scalars}
    names |= {ctypes.POINTER(scalar): name + "*" for scalar, name in scalars.items()}
    functions = {
        name: [names.get(kind, "*") for kind in kinds] for name, kinds in module["SIGNATURES"].items()
    }
    constants = {code.name: code.value for code in [*module["Task"], *module["Verdict"]]}
    constants |= {"ERROR_" + kind.name: kind.value for kind in module["ErrorKind"]}
    return functions, constants | {name: module[name] for name in ("TASK_SIZE", "TEXT_SIZE")}


@pytest.mark.parametrize("binding", [fortran, julia, python])
def test_a_binding_matches_the_header(binding, tmp_path):
    (functions, constants), declared = binding(tmp_path), c_functions(HEADER)
    assert declared["nqn_step"] == ["i32", "*", "f64*", "f64*", "f64*", "char*"]
    # No binding keeps a buffer for the values to combine.
    assert constants == numbers(r"^#define NQN_(?!MAX_COMBINED)(\w+) (-?\d+)", HEADER)
    either = {"nqn_attach_part", "nqn_attach_parts"}
    assert either & set(functions) and set(declared) - OPTIONAL - either <= set(functions) <= set(declared)
    for name, types in functions.items():
        # An untyped pointer may stand for any other, as Fortran's c_ptr must.
        expected = [
            "*" if own == "*" and kind.endswith("*") else kind
            for own, kind in zip(types, declared[name], strict=True)
        ]
        assert types == expected, name


def test_the_julia_package_has_the_crates_version():
    versions = [
        re.search(r"^version = (.*)", (ROOT / name).read_text(), flags=re.M)[1]
        for name in ("Cargo.toml", "bindings/julia/Project.toml")
    ]
    assert versions[0] == versions[1]
