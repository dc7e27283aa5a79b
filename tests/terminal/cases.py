"""Small instances, and plain references to hold the graph against."""

import itertools

import numpy as np

from flowreg.terminal.instance import Aircraft, Holding, Instance, Resource, Route, Step

CATEGORIES = ("a", "b", "c")


def random_instance(seed, size=4, deadlines=0.3):
    """With a two-way segment, a blocking runway, closures, and separations that break the triangle rule."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return int(rng.integers(low, high))

    def step(resource, reverse=False):
        least = draw(0, 12)
        return Step(resource, least, least + draw(0, 8), reverse)

    def closure():
        start = draw(0, 60)
        return [(start, start + draw(1, 30))] if rng.random() < 0.4 else []

    tables = {
        name: {a: {b: draw(1, 15) for b in CATEGORIES} for a in CATEGORIES} for name in ("air", "ground")
    }
    resources = [
        Resource("link", "segment", "air", closure()),
        Resource("final", "segment", "air"),
        Resource("left", "runway", "ground", closure() + closure()),
        Resource("right", "runway", "ground"),
    ]
    routes = [
        Route("east", [step("link"), step("final"), step("left")], "fix"),
        Route("west", [step("link", True), step("final"), step("right")], "fix"),
        Route("direct", [step("final"), step("left")]),
        Route("climb", [step("left"), step("link", True)]),
        Route("roll", [step("right")]),
    ]
    aircraft = []
    for number in range(size):
        arrival, release = rng.random() < 0.7, draw(0, 8 * size)
        names = rng.permutation(["east", "west", "direct"] if arrival else ["climb", "roll"])[:2].tolist()
        deadline = release + draw(0, 25) if rng.random() < deadlines else None
        kind, category = "arrival" if arrival else "departure", CATEGORIES[draw(0, 3)]
        aircraft.append(
            Aircraft(f"F{number}", kind, category, release, release + draw(0, 30), names, deadline)
        )
    model = "M3" if deadlines > 0.5 else f"M{draw(1, 4)}"
    return Instance(f"random-{seed}", tables, resources, routes, aircraft, [Holding("fix", 7, 2, 30)], model)


def earliest_times(instance, routes, orders):
    """Raise times until no rule is broken. `orders` lists each resource's (aircraft, step) in turn."""
    times = [
        [one.release] * (len(route.steps) + 1) for one, route in zip(instance.aircraft, routes, strict=True)
    ]

    def demands():
        for index, (one, route) in enumerate(zip(instance.aircraft, routes, strict=True)):
            own = times[index]
            if route.holding and (wait := own[0] - one.release):
                holding = instance.holding[route.holding]
                halves = max(holding.min_half_circles, -(-wait // holding.half_circle))
                yield index, 0, one.release + halves * holding.half_circle
            for at, step in enumerate(route.steps):
                yield index, at + 1, own[at] + step.least
                yield index, at, own[at + 1] - step.most
                for start, end in instance.resource[step.resource].closed:
                    if own[at + 1] > start:
                        yield index, at, end
        for name, order in orders.items():
            resource = instance.resource[name]
            for (a, i), (b, j) in itertools.combinations(order, 2):
                table = instance.separations[resource.separation]
                gap = table[instance.aircraft[a].category][instance.aircraft[b].category]
                yield b, j, times[a][i] + gap
                if resource.kind == "runway":
                    yield b, j, times[a][i + 1]
                else:
                    yield (
                        b,
                        j + (routes[a].steps[i].reverse == routes[b].steps[j].reverse),
                        times[a][i + 1] + gap,
                    )

    while max(map(max, times)) < 500:
        settled = True
        for index, at, time in demands():
            if time > times[index][at]:
                times[index][at], settled = time, False
        if settled:
            return times
    return None


def every_order(routes):
    users = {}
    for index, route in enumerate(routes):
        for at, step in enumerate(route.steps):
            users.setdefault(step.resource, []).append((index, at))
    for choice in itertools.product(*map(itertools.permutations, users.values())):
        yield dict(zip(users, choice, strict=True))


def runway_instance(rows, gap=10, runways=("R",), **more):
    """Landings only. A row is (id, release, deadline)."""
    return Instance(
        "runway",
        {"t": {"m": {"m": gap}}},
        [Resource(name, "runway", "t") for name in runways],
        [Route(name, [Step(name, 0, 0)]) for name in runways],
        [
            Aircraft(name, "arrival", "m", release, release, runways, deadline)
            for name, release, deadline in rows
        ],
        **more,
    )
