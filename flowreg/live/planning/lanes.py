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
    """With those of the other's changes that the draft's own have not forestalled."""
    standing = draft.situation.queues
    for name, candidate in other.drafted.items():
        if name in standing:
            before, amended = draft.cost, draft.setting(name, candidate)
            draft = amended if amended.cost < before else draft
        elif draft.facts(candidate, EFFORT.futures).worth > 0:
            draft = draft.setting(None, candidate)
    for name in standing:
        if name not in other.queues:
            revision = draft.revision(name, 0)
            draft = revision.without if revision.cancelling[0] > 0 else draft
    return draft
