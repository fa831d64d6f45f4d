"""Plans in Redis, under the hash of the structure that they are for."""

from collections.abc import Sequence
from typing import NamedTuple

from prometheus_client import Counter

from linkwright.analyze import Plan, analyze, structure_hash
from linkwright.analyze.plan import plan_from_data, plan_to_data
from linkwright.linkage.elements import Goal
from linkwright.linkage.model import Model
from linkwright_api.models import decode, encode
from linkwright_services.runtime.database import Database, key

_KEPT_SECONDS = 3600

_LOOKUPS = Counter("linkwright_plan_cache_lookups_total", "Plans that were needed.", ["result"])


class Lookup(NamedTuple):
    """A plan, its key, and whether the cache had it."""

    plan: Plan
    structure_hash: str
    was_cached: bool


def find_plan(database: Database, model: Model, drives: Sequence[Goal] = ()) -> Lookup:
    """Return the cached plan, or else make it and cache it."""
    digest = structure_hash(model, drives)
    stored = database.get(key("plan", digest))
    _LOOKUPS.labels("hit" if stored else "miss").inc()
    if stored:
        return Lookup(plan_from_data(decode(stored, "a plan")), digest, was_cached=True)
    plan = analyze(model, drives)
    database.set(key("plan", digest), encode(plan_to_data(plan), "a plan"), ex=_KEPT_SECONDS)
    return Lookup(plan, digest, was_cached=False)
