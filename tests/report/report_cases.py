"""A small day with every kind of shape, and every kind of plan for it. Its names look like markup."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from flowreg.core.cost import CostSettings
from flowreg.core.plan import Plan, Regulation
from flowreg.core.scenario import NO_EXIT, Capacities, Crossings, Routes, build_scenario, make_flights

START = datetime(2024, 3, 1, 22, tzinfo=UTC)
MARKUP = "</script><!--<img src=x class=injected>\"'&amp;$name${script}"
HOLED, SPLIT, POINT, SHAPELESS = VOLUMES = ["007", "__proto__", f"A{MARKUP}", "Zürich ✈"]
FLIGHTS = [f"{number:02}<b class=injected>" for number in range(60)]


def at(minute):
    return START + timedelta(minutes=minute)


def square(lon, lat, side):
    return [[lon, lat], [lon + side, lat], [lon + side, lat + side], [lon, lat + side], [lon, lat]]


def collection(*shapes):
    features = [
        {
            "type": "Feature",
            "properties": {"volume": volume, "lower": lower, "upper": lower + 100},
            "geometry": {"type": kind, "coordinates": coordinates},
        }
        for volume, lower, kind, coordinates in shapes
    ]
    return {"type": "FeatureCollection", "features": features}


def small_day():
    rng, count = np.random.default_rng(0), len(FLIGHTS)
    departure = rng.integers(3600, 4 * 3600, count)
    flown = [(flight, volume) for flight in range(count) for volume in range(4) if rng.random() < 0.7]
    flown += [(count, 3), (count + 1, 3)]  # the alternatives of the first two flights
    route, volume = np.array(flown).T
    entry = departure[route % count] + 600 * volume
    return build_scenario(
        f"day {MARKUP}",
        START,
        VOLUMES,
        make_flights(
            FLIGHTS,
            rng.choice(["EGLL", "EGKK", "LFPG", MARKUP], count),
            rng.choice(["LSZH", "LIRF"], count),
            departure,
            exempt=np.arange(count) == 59,
        ),
        Crossings(route, volume, entry, np.full(len(route), NO_EXIT)),
        Capacities(np.arange(3), np.zeros(3), np.full(3, 20 * 3600), np.array([12, 13, 14])),
        alternatives=Routes(np.arange(2), np.array([MARKUP, "low"]), np.array([3, 4])),
        geometry=collection(
            (HOLED, 0, "Polygon", [square(0, 45, 6), square(2, 47, 2)]),
            (SPLIT, 100, "MultiPolygon", [[square(7, 45, 2)], [square(7, 49, 2)]]),
            (POINT, 0, "Point", [10, 48]),
        ),
        notes={"constructed": MARKUP, MARKUP: "a note"},
    )


REGULATED = Plan(
    [
        Regulation(HOLED, at(60), at(200), 9),
        Regulation(POINT, at(60), at(300), 3, origins=["EG", MARKUP], via=[SPLIT]),
        Regulation(SPLIT, at(0), at(1440), 4, flights=FLIGHTS[:25]),
        Regulation(SHAPELESS, at(90), at(260), 12, rate_changes=[(at(120), 0), (at(150), 6)]),
        Regulation(HOLED, at(-600), at(-300), 1, destinations=[]),
    ]
)
DELAYS = {FLIGHTS[0]: 40, FLIGHTS[5]: 120, FLIGHTS[6]: 0}
ROUTES = {FLIGHTS[0]: MARKUP, FLIGHTS[1]: "low", FLIGHTS[2]: ""}
PLANS = {
    "empty": Plan(),
    "delays": Plan(delays=DELAYS),
    "routes": Plan(routes=ROUTES),
    "idle": Plan(REGULATED.regulations[-1:] * 2),
    "sequential": REGULATED,
    "other cost": replace(REGULATED, cost=CostSettings(5, 2.5, 0.5, 45)),
    **{
        f"everything {arbitration}": replace(REGULATED, delays=DELAYS, routes=ROUTES, arbitration=arbitration)
        for arbitration in ("sequential", "mpr", "casa")
    },
}
