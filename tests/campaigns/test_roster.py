"""Which gateway has a campaign, and for how long. The gateways are in this process."""

import threading
from contextlib import ExitStack, closing
from unittest import mock

import pytest
import redis

import linkwright as lw
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignProgress, CampaignStatus
from linkwright_services.gateway.campaigns import roster as roster_module
from linkwright_services.gateway.campaigns.control import Interruption
from linkwright_services.gateway.campaigns.roster import Roster
from linkwright_services.gateway.campaigns.store import CampaignStore
from linkwright_services.gateway.drivers import load_robots
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.home import Home
from linkwright_services.gateway.recording.archive import Archive
from linkwright_services.gateway.recording.recorder import Recorder
from linkwright_services.gateway.registry import Registry
from services.running import wait_until

ROBOTS = "version: 1\nrobots: {shady: {model: {example: shady}, driver: simulator}}"


@pytest.fixture
def database(system):
    with redis.Redis.from_url(f"{system.redis_url()}?db=1", protocol=2) as database:
        yield database
        database.flushdb()


@pytest.fixture
def gateway(database, tmp_path):
    (tmp_path / "robots.yaml").write_text(ROBOTS)
    with ExitStack() as stack:

        def start(name):
            home = stack.enter_context(closing(Home(tmp_path / name)))
            listed = load_robots(tmp_path / "robots.yaml")
            fleet = Fleet(home, Registry(database, home.id, name), listed)
            stack.enter_context(fleet.running())
            recorder = Recorder(Archive(tmp_path / name / "recordings", 1 << 20), lambda _: ())
            stack.callback(recorder.close)
            stack.callback((roster := Roster(fleet, CampaignStore(database), recorder)).close)
            return fleet, roster

        yield start


def start(roster, name, *steps):
    status = CampaignStatus(name=name, robot="shady", speedup=100)
    roster.start(status, CampaignPlan(version=1, steps=steps), False, threading.Event())
    return roster.get(name)


def test_a_campaign_goes_with_its_robot_and_the_former_gateway_cannot_undo_that(gateway, database):
    first_fleet, first = gateway("first")
    turn = {"motion": {"move": {"joints": {"lower_drive": 0.1}}}}
    stale = start(first, "climb", {"confirm": "Ready?"}, turn)
    wait_until(lambda: stale.journal.state == "confirming" and stale.journal.is_saved)
    second_fleet, second = gateway("second")
    assert second.statuses() == []  # It leaves another gateway's campaigns alone.

    with mock.patch.object(first_fleet, "reconcile") as cut_off:
        wait_until(lambda: cut_off.called)
        database.delete(f"linkwright:gateway-alive:{first_fleet.home.id}")
        second_fleet.adopt("shady")
        taken = second.get("climb")
        assert taken.journal.state == "paused"
        second.resume("climb", "skip", "pilot")
        wait_until(lambda: taken.journal.state == "completed" and taken.journal.is_saved)

        stale.interrupt(Interruption("operator", "it was paused"))
        with pytest.raises(lw.ConflictError, match="another gateway has taken over"):
            stale.resume(first_fleet.get("shady"), None, "pilot")
    wait_until(lambda: first.statuses() == [])
    stored = CampaignProgress.FromString(CampaignStore(database).progress()["climb"])
    assert stored.status.state == CampaignStatus.STATE_COMPLETED


def test_only_the_latest_ended_campaigns_are_kept(gateway, database, monkeypatch):
    monkeypatch.setattr(roster_module, "KEPT_ENDED", 2)
    _, roster = gateway("only")
    for name in "abc":
        start(roster, name, {"confirm": "Ready?"}).interrupt(Interruption("operator", "", "", True))
    start(roster, "d", {"confirm": "Ready?"})
    wait_until(lambda: [status.name for status in roster.statuses()] == ["b", "c", "d"])
    assert database.keys("linkwright:campaign*:a") == []
    assert [database.hexists(f"linkwright:campaign:{name}", "plan") for name in "cd"] == [0, 1]
