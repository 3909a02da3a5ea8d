"""PyDSTool's `Generator` module: a system of ODEs with its current settings, and its trajectories."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Symbol

import bifkit as bk
from bifkit.model.names import unknown_name
from bifkit.pycont.points import Point, Pointset
from bifkit.pycont.specification import as_list, build_model
from bifkit.pycont.unsupported import Unsupported, unsupported

_SETTINGS = ("pars", "ics", "tdata", "tdomain", "xdomain", "pdomain", "algparams")
_WITHOUT_EFFECT = ("checklevel", "abseps", "verbosity", "name")
# A last sample closer than this share of dt to the end is the end, but for rounding.
END_SLACK = 1e-9


class Trajectory:
    """`trajectory(t)` is a point, and `trajectory.sample()` a set of them."""

    def __init__(self, name: str, result: Any, start: float, spacing: float | None) -> None:
        self.name, self._result, self._start, self._spacing = name, result, start, spacing
        self.coordnames = sorted(result.values)

    def __call__(self, t: Any, coords: Any = None) -> Any:
        end = self._result.t[-1]
        elapsed = np.asarray(t, dtype=float) - self._start
        values = self._result(np.where(np.isclose(elapsed, end, rtol=END_SLACK, atol=0), end, elapsed))
        for name in as_list(coords):
            if name not in values:
                raise unknown_name(name, values, "coordinate")
        values = {name: values[name] for name in as_list(coords) or values}
        return Pointset(coorddict=values, indepvararray=t, name=self.name) if np.ndim(t) else Point(values)

    def sample(
        self,
        coords: Any = None,
        dt: float | None = None,
        tlo: float | None = None,
        thi: float | None = None,
        doEvents: bool = True,
        precise: bool = False,
    ) -> Pointset:
        """The solution every `dt`, or at the solver's own times. It is always `precise`."""
        times = self._start + self._result.t
        low, high = times[0] if tlo is None else tlo, times[-1] if thi is None else thi
        if (spacing := dt or self._spacing) is not None:
            inner = low + spacing * np.arange(np.ceil((high - low) / spacing - END_SLACK))
            return self(np.append(inner, high), coords)
        return self(times[(times >= low) & (times <= high)], coords)


class ODEsystem:
    """All three of PyDSTool's solvers are bifkit's, which turns to a stiff method by itself."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._model = build_model(spec)
        self.name = self._model.name
        self.pars = dict(self._model.parameters)
        self.initialconditions: dict[str, float] = {}
        self.xdomain: dict[str, Any] = {}
        self.pdomain: dict[str, Any] = {}
        self.algparams: dict[str, Any] = {}
        self.tdomain, self.tdata = [-np.inf, np.inf], [-np.inf, np.inf]
        self.set(**{key: spec[key] for key in _SETTINGS if spec.get(key) is not None})

    @property
    def icdict(self) -> dict[str, float]:
        return self.initialconditions

    def set(self, **settings: Any) -> None:
        """Change some of `pars`, `ics`, `tdata`, `tdomain`, `xdomain`, `pdomain` and `algparams`."""
        for key in settings:
            if key in ("events", "inputs"):
                raise unsupported(key, "events and external inputs")
            if key not in _SETTINGS + _WITHOUT_EFFECT:
                raise unknown_name(key, _SETTINGS, "setting")
        self.pars.update(self._model.with_parameters(self.pars | dict(settings.get("pars", {}))).parameters)
        starts = {
            name: v for name, v in dict(settings.get("ics", {})).items() if name not in self._model.outputs
        }
        self._model.with_initial(starts)  # it explains a name that is no state
        self.initialconditions.update({name: float(value) for name, value in starts.items()})
        for key in ("xdomain", "pdomain", "algparams"):
            getattr(self, key).update(settings.get(key, {}))
        if "tdomain" in settings:
            self.tdomain, self.tdata = list(settings["tdomain"]), list(settings["tdomain"])
        self.tdata = list(settings.get("tdata", self.tdata))

    def query(self, what: str) -> Any:
        answers = {
            "pars": dict(self.pars),
            "ics": dict(self.initialconditions),
            "vars": list(self._model.states),
        }
        answers |= {
            "parameters": answers["pars"],
            "initialconditions": answers["ics"],
            "variables": answers["vars"],
        }
        if what not in answers:
            raise unknown_name(what, answers, "query")
        return answers[what]

    def to_model(self) -> bk.Model:
        """The bifkit model, at the current parameters and initial conditions."""
        return self._model.with_parameters(self.pars).with_initial(self.initialconditions)

    def compute(self, trajname: str, dirn: str = "f", ics: Mapping[str, float] | None = None) -> Trajectory:
        if dirn != "f":
            raise unsupported(f"dirn={dirn!r}", "backward and continued integrations")
        if ics is not None:
            self.set(ics=ics)
        if missing := [name for name in self._model.states if name not in self.initialconditions]:
            raise bk.InputError(f"ics has no value for {', '.join(missing)}")
        start, end = map(float, self.tdata)
        if not np.isfinite(end - start):
            raise bk.InputError("the time span is not set; give tdomain or tdata, such as [0, 100]")
        result = bk.simulate(_started_at(self.to_model(), start), end - start)
        if result.stopped:
            warnings.warn(f"{trajname}: {result.stopped}", bk.BifkitWarning, stacklevel=2)
        return Trajectory(trajname, result, start, self._spacing())

    def _spacing(self) -> float | None:
        return None


def _started_at(model: bk.Model, start: float) -> bk.Model:
    """bifkit's time starts at 0."""
    if not start or "t" in model.parameters or "t" in model.states:
        return model
    shift = {Symbol("t"): Symbol("t") + start}
    equations, outputs = (
        {k: f.xreplace(shift) for k, f in table.items()} for table in (model.equations, model.outputs)
    )
    return bk.Model(equations, model.parameters, initial=model.initial, outputs=outputs, name=model.name)


class Vode_ODEsystem(ODEsystem):
    def _spacing(self) -> float | None:
        """PyDSTool's Vode reports the solution every `init_step`."""
        return self.algparams.get("init_step") or None


class Dopri_ODEsystem(ODEsystem):
    pass


class Radau_ODEsystem(ODEsystem):
    pass


MapSystem = Unsupported("MapSystem", "maps")
EmbeddedSysGen = Unsupported("EmbeddedSysGen", "hybrid models")
ExplicitFnGen = Unsupported("ExplicitFnGen", "generators other than ODEs")
ImplicitFnGen = Unsupported("ImplicitFnGen", "generators other than ODEs")
InterpolateTable = Unsupported("InterpolateTable", "external inputs")
