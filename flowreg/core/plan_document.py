"""What the plan files of all problems share: a head that says what they were made for, then an entry a line."""

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from flowreg.core.errors import InputError
from flowreg.core.files import PathLike, write_text
from flowreg.core.json_file import located, read_document


class PlanKind(NamedTuple):
    description: str
    telltale_keys: tuple[str, ...]
    scored_with: str


MEASURES = PlanKind("a plan of regulations, delays or routes", ("regulations", "delays"), "without --env")
RATES = PlanKind("a plan of departure rates", ("departure_flows",), "with --env SetRate")
SCHEDULE = PlanKind("a terminal-area schedule", ("instance", "instance_hash"), "with --env TerminalReroute")


def read_plan_document(
    path: PathLike, kind: PlanKind, newest_format: int, origin_keys: Collection[str]
) -> dict[str, Any]:
    """Every problem calls its file plan.json, so one of another problem is named as such."""
    document = read_document(path, newest_format)
    with located(path):
        found = [each for each in (MEASURES, RATES, SCHEDULE) if document.keys() & each.telltale_keys]
        if found and kind not in found:
            raise InputError(
                f"is {found[0].description}, not {kind.description}; flowreg score takes it {found[0].scored_with}"
            )
        for key in origin_keys:
            if not isinstance(document.get(key, ""), str):
                raise InputError(f"{key} must be text, not {document[key]!r}")
    return document


def write_plan_document(
    path: PathLike, head: Mapping[str, Any], key: str, entries: list[Any] | dict[str, Any]
) -> None:
    """Keys of the head that are None are left out. One entry a line lets plans be read and compared by eye."""
    if isinstance(entries, dict):
        brackets, rows = "{}", [f"{_json(name)}: {_json(entry)}" for name, entry in entries.items()]
    else:
        brackets, rows = "[]", [_json(entry) for entry in entries]
    body = brackets[0] + "\n    " + ",\n    ".join(rows) + "\n  " + brackets[1] if rows else brackets
    lines = [f'  "{name}": {_json(value)},' for name, value in head.items() if value is not None]
    write_text(path, "\n".join(["{", *lines, f'  "{key}": {body}', "}\n"]))


def _json(value: Any) -> str:
    return json.dumps(value, default=int)
