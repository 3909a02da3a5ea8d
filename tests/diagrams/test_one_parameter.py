"""Whole diagrams: what they reach, their graph, and what they must not depend on."""

import networkx as nx
import pytest

import bifkit as bk

INTRAGUILD = bk.load("intraguild").with_parameters(eta2=3)
RANGE = {"mu2": (0.4, 1.5)}


@pytest.fixture(scope="module")
def intraguild():
    return bk.build_diagram(INTRAGUILD, RANGE, cycles=False)


def test_intraguild_points(intraguild):
    # The branch points are 6/11 and 6/5; the rest was recomputed with SciPy from Almasri and Tsybulin (2023).
    assert [point.label for point in intraguild.points] == ["BP1", "H1", "H2", "BP2"]
    values = [point["mu2"] for point in intraguild.points]
    assert values == pytest.approx([6 / 11, 0.6267931720, 1.0543662483, 1.2], abs=1e-10)
    assert [point.l1 for point in intraguild.points_of("H")] == pytest.approx(
        [-0.240679, -0.0378817], abs=1e-6
    )


def test_graph_joins_the_branches(intraguild):
    graph = intraguild.graph
    path = nx.shortest_path(graph, "BP1", "BP2")
    assert path == ["BP1", "H1", "H2", "BP2"]
    assert [graph.edges[a, b, 0]["stable"] for a, b in nx.utils.pairwise(path)] == [True, False, True]
    assert graph.degree["BP1"] == 3


@pytest.mark.parametrize("value", [0.4, 0.8, 1.2])
def test_order_direction_and_start_do_not_matter(intraguild, value):
    tables = INTRAGUILD.to_dict()
    tables["equations"] = dict(reversed(tables["equations"].items()))
    other = bk.build_diagram(
        bk.Model.from_dict(tables).with_parameters(mu2=value), {"mu2": (1.5, 0.4)}, cycles=False
    )
    assert [p.label for p in other.points] == [p.label for p in intraguild.points]
    assert [p["mu2"] for p in other.points] == pytest.approx([p["mu2"] for p in intraguild.points], abs=1e-11)
    assert len(other.branches) == len(intraguild.branches)


def test_isola_away_from_the_start():
    diagram = bk.build_diagram(bk.Model({"x": "0.04 - x^2 - p^2"}, {"p": 0.9}), {"p": (-1, 1)}, cycles=False)
    assert [point["p"] for point in diagram.points] == pytest.approx([-0.2, 0.2])
    assert [diagram.graph.degree[label] for label in diagram.graph] == [2, 2]


def test_depth_counts_switches():
    model = bk.Model({"x": "x*(p - x)", "y": "y*(x - 0.5 - y)"}, {"p": -1}, bounds={"x": (0, 9), "y": (0, 9)})
    counts = [
        len(bk.build_diagram(model, {"p": (-1, 1)}, start="initial", depth=d).branches) for d in range(3)
    ]
    assert counts == [1, 2, 3]


def test_switch_branch_gives_only_the_other_branch():
    trivial = bk.trace_equilibria(bk.Model({"x": "p*x - x^3"}, {"p": -1}), {"p": (-1, 1)})
    (side,) = bk.switch_branch(trivial, "BP1")
    assert side["x"] ** 2 == pytest.approx(side["p"], abs=1e-11)
    with pytest.raises(bk.InputError, match="BP1"):
        bk.switch_branch(trivial, "BP2")


def test_homoclinic_end_lies_on_the_branch_of_its_saddle():
    diagram = bk.build_diagram(
        bk.Model({"x": "y", "y": "p - 0.5*x + x^2 - x*y"}, {"p": 0.03}), {"p": (-0.2, 0.1)}
    )
    assert sorted(diagram["HOM1"].branches) == ["C1", "E1"]


def test_nothing_found_is_said():
    with pytest.warns(bk.BifkitWarning, match="No solution"):
        bk.build_diagram(bk.Model({"x": "1 + p*x^2"}, {"p": 1}), {"p": (1, 2)}, cycles=False)
