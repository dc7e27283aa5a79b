"""Contingency plans as JSON files."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flowreg.core.errors import InputError
from flowreg.core.files import PathLike, write_text
from flowreg.core.json_file import as_object, check_keys, located, read_document
from flowreg.rates.cost import as_rate_cost
from flowreg.rates.plan import DepartureFlow, RatePlan, Span

FORMAT = 1
_ORIGIN_KEYS = ("scenario", "scenario_hash")


def read_rate_plan(path: PathLike) -> RatePlan:
    """A file named *.json, or else a table with a row for each span."""
    if Path(path).suffix.lower() != ".json":
        from flowreg.rates.table import read_rate_table  # brings in pyarrow

        return read_rate_table(path)
    document = read_document(path, FORMAT)
    with located(path):
        if "regulations" in document or "delays" in document:
            raise InputError("is a plan of regulations or delays; SetRate takes one of departure_flows")
        check_keys(document, ["format", "departure_flows"], ["cost", *_ORIGIN_KEYS])
        for key in _ORIGIN_KEYS:
            if not isinstance(document.get(key, ""), str):
                raise InputError(f"{key} must be text, not {document[key]!r}")
        return RatePlan(
            [_flow(entry, f"flow {number}") for number, entry in _numbered(document, "departure_flows")],
            cost=as_rate_cost(document["cost"]) if "cost" in document else None,
            file=str(path),
            **{key: document.get(key) for key in _ORIGIN_KEYS},
        )


def write_rate_plan(plan: RatePlan, path: PathLike) -> None:
    """One flow a line."""
    head = {
        "format": FORMAT,
        **{key: getattr(plan, key) for key in _ORIGIN_KEYS},
        "cost": plan.cost and asdict(plan.cost),
    }
    lines = [f'  "{key}": {json.dumps(value)},' for key, value in head.items() if value is not None]
    flows = ",\n".join(f"    {json.dumps(_entry(flow))}" for flow in plan.flows)
    write_text(path, "\n".join(["{", *lines, '  "departure_flows": [', flows, "  ]", "}\n"]))


def _numbered(entry: dict[str, Any], key: str) -> list[tuple[int, Any]]:
    if not isinstance(entry[key], list):
        raise InputError(f"{key} must be a JSON list, [...]")
    return list(enumerate(entry[key], start=1))


def _flow(entry: Any, place: str) -> DepartureFlow:
    with located(None, place):
        check_keys(as_object(entry, "a flow"), ["name", "origins", "spans"], ["destinations"])
        spans = [_span(span, f"{place}, span {number}") for number, span in _numbered(entry, "spans")]
        return DepartureFlow(entry["name"], entry["origins"], entry.get("destinations", []), spans, place)


def _span(entry: Any, place: str) -> Span:
    with located(None, place):
        check_keys(as_object(entry, "a span"), ["start", "end"], ["rate"])
        return Span(**entry, place=place)


def _entry(flow: DepartureFlow) -> dict[str, Any]:
    spans = [{"start": span.start, "end": span.end, "rate": span.rate} for span in flow.spans]
    return {"name": flow.name, "origins": flow.origins, "destinations": flow.destinations, "spans": spans}
