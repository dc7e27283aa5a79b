"""One step's search on several threads: each has its own flights and regulations, and the finds are merged."""

from collections.abc import Callable
from dataclasses import replace

from flowreg.live.planning.draft import Draft
from flowreg.live.planning.local_search import EFFORT
from flowreg.search.lanes import in_lanes
from flowreg.search.run import Run


def searched_on_all_threads(draft: Draft, run: Run, search: Callable[[Draft, Run], Draft]) -> Draft:
    threads = run.budget.threads
    if threads == 1:
        return search(draft, run)
    draft.view()  # once, before the outlook is copied
    outlooks = [draft.outlook, *draft.outlook.copies(threads - 1)]
    parts = [
        replace(draft, outlook=outlook, caution=draft.caution._replace(lane=lane, lanes=threads))
        for lane, outlook in enumerate(outlooks)
    ]
    merged, *others = in_lanes(run, lambda lane, own: search(parts[lane], own))
    for other in others:
        merged = _merged(merged, other)
    return replace(merged, caution=draft.caution)


def _merged(draft: Draft, other: Draft) -> Draft:
    """A standing regulation belongs to one lane alone. A new one may have been forestalled by another lane's."""
    standing = draft.situation.queues
    for name in standing:
        if name in other.drafted or name not in other.queues:
            draft = draft.setting(name, other.drafted.get(name))
    for name, candidate in other.drafted.items():
        if name not in standing:
            facts = draft.facts(candidate, EFFORT.futures)
            if facts.worth > 0:
                draft = draft.setting(None, candidate)
    return draft
