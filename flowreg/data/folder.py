"""Scenario folders, read and written."""

import csv
import io
import json
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pyarrow import csv as arrow_csv

from flowreg.core.errors import InputError
from flowreg.core.files import PathLike, write_text
from flowreg.core.scenario import (
    NO_EXIT,
    Array,
    Capacities,
    Crossings,
    Scenario,
    build_scenario,
    make_flights,
)


def _table(folder: Path, name: str) -> dict[str, Array]:
    import pyarrow as pa

    paths = sorted(folder.glob(f"{name}.csv*"))
    if not paths:
        raise InputError(f"has no {name} table", folder)
    names = "flight_id origin destination departure callsign exempt volume entry exit start end capacity"
    types = dict.fromkeys(names.split(), pa.dictionary(pa.int32(), pa.string()))
    table = arrow_csv.read_csv(paths[0], convert_options=arrow_csv.ConvertOptions(column_types=types))
    columns = {}
    for column in table.column_names:
        array = table[column].combine_chunks()
        values = np.array(array.dictionary.to_pylist())
        if column in ("departure", "entry", "start", "end"):
            values = np.strings.rstrip(values, "Z").astype("datetime64[s]").astype(np.int64)
        columns[column] = values[np.from_dlpack(array.indices)]
    return columns


def read_folder(path: PathLike) -> Scenario:
    folder = Path(path)
    flights, crossings, capacities = (_table(folder, name) for name in ("flights", "crossings", "capacities"))
    settings = tomllib.loads((folder / "scenario.toml").read_text())
    start: datetime = settings["start"].astimezone(UTC)
    zero = int(start.timestamp())
    volumes = np.union1d(crossings["volume"], capacities["volume"])
    order = np.argsort(flights["flight_id"])
    return build_scenario(
        settings.get("name", folder.name),
        start,
        volumes,
        make_flights(
            *(flights[name] for name in ("flight_id", "origin", "destination")),
            flights["departure"] - zero,
            flights.get("callsign"),
            flights["exempt"] == "True" if "exempt" in flights else None,
        ),
        Crossings(
            order[np.searchsorted(flights["flight_id"][order], crossings["flight_id"])],
            np.searchsorted(volumes, crossings["volume"]),
            crossings["entry"] - zero,
            np.full(len(crossings["entry"]), NO_EXIT),
        ),
        Capacities(
            np.searchsorted(volumes, capacities["volume"]),
            capacities["start"] - zero,
            capacities["end"] - zero,
            capacities["capacity"].astype(int),
        ),
        notes=settings.get("notes"),
    )


def write_folder(scenario: Scenario, path: PathLike) -> None:
    folder, zero = Path(path), np.datetime64(int(scenario.start.timestamp()), "s")
    flights, crossings, capacities = scenario.flights, scenario.crossings, scenario.capacities

    def write(name: str, **columns: Array) -> None:
        text = io.StringIO()
        csv.writer(text).writerows([list(columns), *zip(*columns.values(), strict=True)])
        write_text(folder / f"{name}.csv", text.getvalue())

    write(
        "flights",
        flight_id=flights.id,
        origin=flights.origin,
        destination=flights.destination,
        departure=zero + flights.departure,
        callsign=flights.callsign,
        exempt=flights.exempt,
    )
    write(
        "crossings",
        flight_id=flights.id[crossings.route],
        volume=scenario.volumes[crossings.volume],
        entry=zero + crossings.entry,
    )
    write(
        "capacities",
        volume=scenario.volumes[capacities.volume],
        start=zero + capacities.start,
        end=zero + capacities.end,
        capacity=capacities.capacity,
    )
    write_text(folder / "scenario.toml", f"name = {json.dumps(scenario.name)}\nstart = {zero}Z\n")
