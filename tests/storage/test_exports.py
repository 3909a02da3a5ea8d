import csv
import dataclasses
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bifkit as bk
from bifkit.errors import InputError


def read_rows(result, folder):
    result.save(folder / "table.csv")
    with open(folder / "table.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_table_has_a_row_for_each_solution_and_loses_no_digit(bautin, tmp_path):
    rows = read_rows(bautin, tmp_path)
    assert [float(row["mu"]) for row in rows] == [mu for branch in bautin.branches for mu in branch["mu"]]
    (fold,) = (row for row in rows if row["type"] == "LPC")
    assert float(fold["mu"]) == pytest.approx(-0.25)
    assert float(fold["max(x)"]) == pytest.approx(0.5**0.5, abs=1e-4)
    assert fold["re(eigenvalue1)"] == ""


def test_a_frame_holds_what_the_file_holds(bautin, tmp_path):
    bautin.save(tmp_path / "table.csv")
    frame = bautin.to_frame()
    pd.testing.assert_frame_equal(
        frame.select_dtypes("number"), pd.read_csv(tmp_path / "table.csv").select_dtypes("number")
    )
    equilibria = frame[frame.kind == "equilibrium"]
    assert equilibria["re(eigenvalue1)"].to_numpy() == pytest.approx(equilibria.mu.to_numpy(), abs=1e-10)


def test_declared_names_win_and_keep_their_alphabet(tmp_path):
    model = bk.Model({"s": "β - s", "stable": "2 - stable"}, {"β": 0})
    row = read_rows(bk.build_diagram(model, {"β": (3, 4)}), tmp_path)[0]
    assert (float(row["s"]), float(row["stable"]), row["stable_"]) == (float(row["β"]), 2, "True")


def test_text_is_never_a_spreadsheet_formula(bautin, tmp_path):
    rows = read_rows(dataclasses.replace(bautin.branches[0], label='=1+1,"a"'), tmp_path)
    assert rows[0]["branch"] == '\'=1+1,"a"'
    assert min(float(row["mu"]) for row in rows) == -1


def test_a_field_has_a_row_for_each_time_and_node():
    space = {"domain": [0, "2*pi"], "boundary": "periodic", "points": 8, "scheme": "spectral"}
    heat = bk.Model({"u": "0"}, space=space, flux={"u": "-dx(u)"}, initial={"u": "sin(x)"})
    frame = bk.simulate(heat, 1).to_frame()
    assert frame.u.to_numpy() == pytest.approx((np.exp(-frame.t) * np.sin(frame.x)).to_numpy(), abs=1e-5)


def test_graphml_reads_back_as_the_graph(bautin, tmp_path):
    bautin.save(tmp_path / "graph.graphml")
    graph = nx.read_graphml(tmp_path / "graph.graphml", force_multigraph=True)
    assert nx.is_isomorphic(graph, bautin.graph)
    assert graph.nodes["LPC1"]["parameters.mu"] == bautin["LPC1"]["mu"]
    assert [(edge["kind"], edge["stable"]) for edge in graph["H1"]["LPC1"].values()] == [("cycle", False)]


def test_json_is_what_the_command_prints(bautin, tmp_path):
    bautin.save(tmp_path / "diagram.json")
    assert json.loads((tmp_path / "diagram.json").read_text()) == bautin.to_dict()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.graphml", "no graph"),
        ("a.html", "a page explores"),
        ("a.xlsx", "choose from"),
        ("no/a.csv", "folder"),
    ],
)
def test_what_cannot_be_written_is_refused_and_leaves_no_file(bautin, tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        bautin["H1"].save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_dispersion_relation_is_a_table_of_growth_rates():
    space = {"domain": [0, 1], "boundary": "no-flux"}
    frame = bk.analyse_dispersion(bk.Model({"u": "-u"}, space=space, flux={"u": "-2*dx(u)"})).to_frame()
    assert frame.growth.to_numpy() == pytest.approx((-1 - 2 * frame.k**2).to_numpy())


def test_a_broken_family_has_columns_for_its_drift():
    model = bk.Model({"x": "e*(1 - 2*x)", "y": "-y"}, {"e": 0}, initial={"x": 0.3}, bounds={"x": (0, 1)})
    frame = bk.trace_family(model, perturb={"e": 0.01}).to_frame()
    assert frame["drift(x)"].to_numpy() == pytest.approx((0.01 * (1 - 2 * frame.x)).to_numpy(), abs=1e-10)


def test_an_attracting_cycle_is_a_table_of_one_period(bautin):
    frame = bk.find_attractor(bautin.model.with_parameters(mu=12).with_initial(x=1)).to_frame()
    assert np.hypot(frame.x, frame.y).to_numpy() == pytest.approx(2, abs=1e-6)
    assert np.ptp(frame.t) == pytest.approx(2 * np.pi)


def test_a_map_exports_its_samples_and_its_graph(two_regimes, tmp_path):
    frame = two_regimes.to_frame().query("abs(a - b) > 1e-6")
    assert list(frame.region == two_regimes.region_at(a=2, b=1.1).label) == list(frame.a > frame.b)
    two_regimes.save(tmp_path / "map.graphml")
    assert [kind for *_, kind in nx.read_graphml(tmp_path / "map.graphml").edges(data="bifurcation")] == [
        "BP"
    ]
