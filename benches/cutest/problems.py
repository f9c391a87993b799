"""Compiles the flattened problems into one library, and caches both."""

import ctypes
import hashlib
import os
import pickle
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from s2mpj import Flat, Vector, construct, flatten
from translate import SIGNATURE


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Problem:
    def __init__(self, name: str, flat: Flat, library: ctypes.CDLL) -> None:
        self.name, self.flat, self.library = name, flat, library
        self.n, self.start, self.lower, self.upper = flat["n"], flat["x0"], flat["lower"], flat["upper"]
        addresses = [ctypes.cast(library[f"f{digest(body)}"], ctypes.c_void_p) for body in flat["bodies"]]
        self.functions = (ctypes.c_void_p * len(addresses))(*addresses)

    def objective(self, x: Vector, g: Vector) -> Callable[[], float]:
        """A function that fills g and returns f, at whatever x then holds."""
        streams = pointer(self.flat["I"]), pointer(self.flat["R"])
        arguments = ctypes.c_long(self.n), *streams, self.functions, pointer(x), pointer(g)
        return lambda: float(self.library.evaluate(*arguments))

    def translation_error(self) -> float:
        """The relative difference from S2MPJ's own f and g, near the start."""
        shift = 1e-2 * (abs(self.start) + 1e-2) * np.random.default_rng(0).uniform(-1, 1, self.n)
        x, g = np.clip(self.start + shift, self.lower, self.upper), np.zeros(self.n)
        f, (true_f, true_g) = self.objective(x, g)(), construct(self.name).fgx(x)
        pairs = (f, true_f), (g, true_g.ravel())
        return max(float(np.max(abs(ours - true)) / max(np.max(abs(true)), 1e-300)) for ours, true in pairs)


def cached(instance: str, cache: Path) -> Flat:
    path = cache / f"{instance}.pickle"
    if not path.exists():
        print(f"translating {instance}", flush=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(flatten(instance)))
        partial.replace(path)
    flat: Flat = pickle.loads(path.read_bytes())
    return flat


def compiled(bodies: set[str], cache: Path) -> ctypes.CDLL:
    code = Path(__file__).with_name("evaluate.c").read_text()
    code += "".join(f"double f{digest(body)}{SIGNATURE} {{{body}}}\n" for body in sorted(bodies))
    path = cache.resolve() / f"{digest(code)}.so"
    if not path.exists():
        flags = ["-O2", "-ffp-contract=off", "-shared", "-fPIC", "-xc", "-", "-o", str(path), "-lm"]
        subprocess.run([os.environ.get("CC", "cc"), *flags], input=code.encode(), check=True)
    library = ctypes.CDLL(str(path))
    library.evaluate.restype = ctypes.c_double
    return library


def load(instances: list[str], cache: Path) -> list[Problem]:
    cache.mkdir(parents=True, exist_ok=True)
    flats = {instance: cached(instance, cache) for instance in instances}
    library = compiled({body for flat in flats.values() for body in flat["bodies"]}, cache)
    return [Problem(name, flat, library) for name, flat in flats.items()]
