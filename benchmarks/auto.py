"""Runs Debian's AUTO-07p on a model: compiled with -O2, with an analytic Jacobian and its log off."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy

import bifkit as bk

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
#: AUTO's codes for its special points.
TYPES = {1: "BP", 2: "LP", 3: "H", 5: "LPC", 6: "BPC", 7: "PD", 8: "NS"}
CONSTANTS = {
    "IPS": 1, "IRS": 0, "ILP": 1, "ICP": [1], "NTST": 50, "NCOL": 4, "IAD": 3, "ISP": 2, "ISW": 1, "IPLT": 0,
    "NBC": 0, "NINT": 0, "NPR": 10**6, "MXBF": 0, "IID": 0, "ITMX": 12, "ITNW": 7, "NWTN": 3, "JAC": 1,
    "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7, "DSMIN": 1e-9, "IADS": 1, "NPAR": 12, "THL": {11: 0.0},
}  # fmt: skip

SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (a-h, o-z)
  dimension u(ndim), icp(*), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{function}
end subroutine
subroutine stpnt(ndim, u, par, t)
  implicit double precision (a-h, o-z)
  dimension u(ndim), par(*)
{start}
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

BRUSSELATOR = """
  n = ndim/2; a = 2; b = 5.45d0; c = (n + 1)**2/par(1)**2
  do i = 1, n
    x = u(2*i-1); y = u(2*i); xl = a; xr = a; yl = b/a; yr = b/a
    if (i > 1) then; xl = u(2*i-3); yl = u(2*i-2); end if
    if (i < n) then; xr = u(2*i+1); yr = u(2*i+2); end if
    dx = 0.008d0*c*(xl - 2*x + xr); dy = 0.004d0*c*(yl - 2*y + yr)
    f(2*i-1) = dx + a - (b + 1)*x + x*x*y; f(2*i) = dy + b*x - x*x*y
    if (ijac == 0) cycle
    dfdu(2*i-1, 2*i-1) = -0.016d0*c - b - 1 + 2*x*y; dfdu(2*i-1, 2*i) = x*x
    dfdu(2*i, 2*i-1) = b - 2*x*y; dfdu(2*i, 2*i) = -0.008d0*c - x*x
    if (i > 1) then; dfdu(2*i-1, 2*i-3) = 0.008d0*c; dfdu(2*i, 2*i-2) = 0.004d0*c; end if
    if (i < n) then; dfdu(2*i-1, 2*i+1) = 0.008d0*c; dfdu(2*i, 2*i+2) = 0.004d0*c; end if
    if (ijac == 2) then; dfdp(2*i-1, 1) = -2*dx/par(1); dfdp(2*i, 1) = -2*dy/par(1); end if
  end do
"""


def available() -> bool:
    return LIBRARY.is_dir() and all(map(shutil.which, ["gfortran", "time"]))


def measured(command: list[str], **options: Any) -> tuple[float, float]:
    """The seconds and peak megabytes of a process. GNU time starts it, or it would inherit this one's peak."""
    began = time.perf_counter()
    done = subprocess.run(["time", "-f", "%M", *command], capture_output=True, check=True, **options)
    return time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024


@dataclass(frozen=True)
class Run:
    seconds: float
    steps: int
    megabytes: float
    #: The type, the parameter and the label of each special point.
    points: list[tuple[str, float, int]]


class Auto:
    """A compiled AUTO program in a folder of its own."""

    def __init__(self, size: int, function: str, start: str) -> None:
        self._home = tempfile.TemporaryDirectory()
        self.size, self.folder = size, Path(self._home.name)
        (self.folder / "model.f90").write_text(SOURCE.format(function=function, start=start))
        began = time.perf_counter()
        command = [
            "gfortran",
            "-O2",
            "-fopenmp",
            "-ffree-line-length-none",
            "model.f90",
            *LIBRARY.glob("*.o"),
        ]
        subprocess.run([*command, "-o", "model"], cwd=self.folder, check=True)
        self.compile_seconds = time.perf_counter() - began

    @classmethod
    def from_model(cls, model: bk.Model, parameter: str, state: dict[str, float]) -> Auto:
        """`parameter` becomes PAR(1), and the others become constants."""
        u = [sympy.Symbol(f"u({k + 1})") for k in range(len(model.states))]
        names = {sympy.Symbol(name): sympy.Float(value) for name, value in model.parameters.items()}
        names |= dict(zip(map(sympy.Symbol, model.states), u, strict=True))
        names[sympy.Symbol(parameter)] = p = sympy.Symbol("par(1)")
        rates = list(enumerate((rate.xreplace(names) for rate in model.equations.values()), 1))
        values = {f"f({i})": rate for i, rate in rates}
        jacobian = {f"dfdu({i}, {j})": rate.diff(x) for i, rate in rates for j, x in enumerate(u, 1)}
        by_parameter = {f"dfdp({i}, 1)": rate.diff(p) for i, rate in rates}
        parts = [
            _assignments(values),
            "if (ijac == 0) return",
            _assignments(jacobian),
            "if (ijac == 1) return",
        ]
        start = {"par(1)": model.parameters[parameter]} | {
            str(x): state[n] for x, n in zip(u, model.states, strict=True)
        }
        return cls(len(u), "\n".join([*parts, _assignments(by_parameter)]), _assignments(start))

    @classmethod
    def brusselator(cls, unknowns: int) -> Auto:
        """The bundled `brusselator_1d` on the same grid, with its length as PAR(1)."""
        return cls(unknowns, BRUSSELATOR, "par(1) = 0.3d0; u(1:ndim:2) = 2; u(2:ndim:2) = 2.725d0")

    def run(self, **constants: object) -> Run:
        lines = [f"{name}={value}" for name, value in (CONSTANTS | {"NDIM": self.size} | constants).items()]
        (self.folder / "fort.2").write_text("\n".join(lines) + "\n")
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        seconds, megabytes = measured(["./model"], cwd=self.folder, env=environment)
        rows = [line.split() for line in (self.folder / "fort.7").read_text().splitlines()]
        rows = [row for row in rows if row and row[0] != "0"]
        codes = [(int(row[2]) % 10 if int(row[2]) > 0 else 0, float(row[4]), int(row[3])) for row in rows]
        points = [(TYPES[code], value, label) for code, value, label in codes if code in TYPES]
        return Run(seconds, len(rows), megabytes, points)

    def restart_from(self, run: Run, kind: str) -> dict[str, object]:
        """Keep the last run's solutions, and give the constants for the cycles from its first `kind` point."""
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
        return {"IPS": 2, "ICP": [1, 11], "IRS": next(label for name, _, label in run.points if name == kind)}


def _assignments(formulas: dict[str, object]) -> str:
    shared, reduced = sympy.cse(
        [sympy.S(formula) for formula in formulas.values()], sympy.numbered_symbols("w")
    )
    pairs = [*shared, *zip(formulas, reduced, strict=True)]
    return "\n".join(
        f"{name} = {sympy.fcode(value, standard=95, source_format='free')}" for name, value in pairs
    )
