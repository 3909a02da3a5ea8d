"""Run a PyDSTool continuation script on bifkit, by `from bifkit.pycont import *`.

PyDSTool's star import also brings in much of NumPy and pyplot, so the names that scripts rely on are here.
"""

from copy import copy, deepcopy
from time import perf_counter
from time import perf_counter as clock

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.pyplot import (
    draw,
    figure,
    legend,
    plot,
    savefig,
    show,
    subplot,
    title,
    xlabel,
    xlim,
    ylabel,
    ylim,
)
from numpy import (
    arange,
    array,
    cos,
    exp,
    inf,
    linspace,
    log,
    log10,
    ones,
    pi,
    sin,
    sqrt,
    tan,
    tanh,
    transpose,
    zeros,
)
from numpy import inf as Inf

from bifkit.pycont import generators as Generator
from bifkit.pycont.continuation import ContClass
from bifkit.pycont.generators import Dopri_ODEsystem, Radau_ODEsystem, Vode_ODEsystem
from bifkit.pycont.points import Point, Pointset, args
from bifkit.pycont.unsupported import Unsupported

Events = Unsupported("Events", "events")
makeZeroCrossEvent = Unsupported("makeZeroCrossEvent", "events")
HybridModel = Unsupported("HybridModel", "hybrid models")
ModelConstructor = Unsupported("ModelConstructor", "hybrid models")
makeModelInfo = Unsupported("makeModelInfo", "hybrid models")
makeModelInfoEntry = Unsupported("makeModelInfoEntry", "hybrid models")
intModelInterface = Unsupported("intModelInterface", "hybrid models")
Var, Par, Fun = (Unsupported(name, "symbolic specifications") for name in ("Var", "Par", "Fun"))

__all__ = [
    "ContClass", "Dopri_ODEsystem", "Events", "Fun", "Generator", "HybridModel", "Inf", "ModelConstructor",
    "Par", "Point", "Pointset", "Radau_ODEsystem", "Var", "Vode_ODEsystem", "arange", "args", "array",
    "clock", "copy", "cos", "deepcopy", "draw", "exp", "figure", "inf", "intModelInterface", "legend",
    "linspace", "log", "log10", "makeModelInfo", "makeModelInfoEntry", "makeZeroCrossEvent", "np", "ones",
    "perf_counter", "pi", "plot", "plt", "savefig", "show", "sin", "sqrt", "subplot", "tan", "tanh",
    "title", "transpose", "xlabel", "xlim", "ylabel", "ylim", "zeros",
]  # fmt: skip
