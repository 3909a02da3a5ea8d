"""A result's graph as GraphML, whose attributes can only be numbers, truth values and text."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import networkx as nx

from bifkit.errors import InputError
from bifkit.results.branch import Branch
from bifkit.results.diagram import branch_graph
from bifkit.results.result import jsonable

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graphml(result: Any, file: BinaryIO) -> None:
    """A mapping becomes one attribute for each entry, such as `parameters.mu`, and a list becomes JSON."""
    graph = (
        branch_graph([result], result.points)
        if isinstance(result, Branch)
        else getattr(result, "graph", None)
    )
    if graph is None:
        raise InputError(
            f"a result of type {type(result).__name__} has no graph; diagrams and regime maps do"
        )
    flat = nx.MultiGraph() if graph.is_multigraph() else nx.Graph()
    flat.graph.update(_attributes(graph.graph))
    flat.add_nodes_from((_text(node), _attributes(data)) for node, data in graph.nodes(data=True))
    for number, (source, target, data) in enumerate(graph.edges(data=True)):
        key = [f"e{number}"] * graph.is_multigraph()  # It becomes the edge's id, which must be unique.
        flat.add_edges_from([(_text(source), _text(target), *key, _attributes(data))])
    nx.write_graphml_xml(flat, file)


def _attributes(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in jsonable(data).items():
        name = _text(f"{prefix}{key}")
        if isinstance(value, dict):
            flat |= _attributes(value, f"{name}.")
        elif isinstance(value, list):
            flat[name] = json.dumps(value)
        elif value is not None:
            flat[name] = _text(value) if isinstance(value, str) else value
    return flat


def _text(value: object) -> str:
    return _NOT_XML.sub(" ", str(value))
