from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import grpc
import pytest

import linkwright as lw
from linkwright.examples import tower
from linkwright_api import fragments, models
from linkwright_api.v1 import model_pb2, model_service_pb2, model_service_pb2_grpc
from linkwright_clients import connect
from linkwright_services.runtime import model_store
from linkwright_services.runtime.database import key


def add_link(name):
    return lw.Edit("add_link", {"name": name})


def test_models_are_created_listed_opened_and_deleted(client, name, standing):
    shared = client.create(name, standing)
    assert name in client.model_names()
    assert client.open(name) == standing and shared.revision == 1
    with pytest.raises(lw.ConflictError, match="already"):
        client.create(name, lw.Linkage())
    with pytest.raises(lw.UnknownNameError, match=f"Did you mean '{name}'"):
        client.open(name[:-1])
    client.delete(name)
    assert name not in client.model_names()


def test_handle_of_a_deleted_model_never_reaches_its_successor(client, name, shared):
    client.delete(name)
    successor = client.create(name, lw.Linkage())
    for call in (shared.positions, shared.solve, lambda: shared.add_link("a")):
        with pytest.raises(lw.UnknownNameError, match="was deleted"):
            call()
    assert successor.revision == 1


@pytest.mark.parametrize("text", ["a:b {c} *", "[red]é\n\0 脚", "x" * 1000])
def test_names_are_any_text(client, text):
    client.create(text, lw.Linkage()).add_link(text)
    assert text in client.model_names()
    assert client.open(text).link_names() == ["world", text]
    client.delete(text)


def test_batch_applies_whole_or_not_at_all(shared, standing):
    with pytest.raises(lw.UnknownNameError, match="Foot1"):
        shared.apply([add_link("a"), lw.Edit("lock_link", {"link": "Fot1"})])
    assert shared == standing and shared.revision == 1
    with shared.batch():
        shared.add_link("a")
        shared.add_joint("hinge", "revolute", "world", "a")
    assert shared.revision == 2 and shared.positions()["hinge"] == 0


def test_stale_expected_revision_is_a_conflict(shared):
    shared.apply([add_link("a")], expected_revision=1)
    with pytest.raises(lw.ConflictError, match="at revision 2"):
        shared.apply([add_link("b")], expected_revision=1)
    assert "b" not in shared.link_names()


def test_request_id_makes_a_retry_harmless(client, name, shared):
    shared.apply([add_link("a")], request_id="once", expected_revision=1)
    shared.add_link("b")
    client.open(name).apply([add_link("a")], request_id="once", expected_revision=1)
    assert shared.revision == 3
    with pytest.raises(lw.ConflictError, match="different request"):
        shared.apply([add_link("c")], request_id="once")


def test_undo_and_redo_match_a_local_linkage(shared, standing):
    for linkage in (shared, standing):
        linkage.add_link("a")
        linkage.add_link("b")
        linkage.set_positions({"HP1": 0.2})
    for call in ("undo", "undo", "redo", "undo", "undo", "redo", "redo"):
        getattr(shared, call)()
        getattr(standing, call)()
        assert shared == standing
    shared.add_link("c")
    with pytest.raises(lw.RuleError, match="nothing to redo"):
        shared.redo()


def test_watch_gives_each_revision_and_resumes(client, name, shared):
    watcher = client.open(name)
    updates = watcher.watch()
    shared.add_link("a")
    shared.lock_link("a")
    shared.undo()
    assert next(updates)[:3] == (2, "add_link", "local") and watcher.revision == 2
    later = list(islice(updates, 2))
    assert [update[:2] for update in later] == [(3, "lock_link"), (4, "undo")]
    assert list(watcher.watch(after=2, seconds=1)) == later
    client.delete(name)
    with pytest.raises(lw.UnknownNameError, match="was deleted"):
        next(updates)


def test_long_log_gets_a_snapshot_and_a_watcher_behind_it_reloads(system, client, name):
    arm = lw.Linkage()
    arm.add_link("arm")
    arm.add_joint("hinge", "revolute", "world", "arm")
    shared, laggard = client.create(name, arm), client.open(name)
    updates = laggard.watch()
    with shared.stream_targets() as stream:
        for step in range(1, model_store.SNAPSHOT_EVERY + 6):
            stream.send(joints={"hinge": step / 1000})
    with system.redis() as database:
        model_id = database.hget(key("models"), name).decode()
        assert int(database.hget(key("model", model_id), "snapshot_revision")) == 1001
        database.xtrim(key("log", model_id), maxlen=10, approximate=False)
    assert next(updates)[:2] == (1001, "reload")
    assert [update.revision for update in islice(updates, 5)] == list(range(1002, 1007))
    assert laggard == client.open(name) == shared


def test_concurrent_edits_and_solves_lose_nothing(system, name, shared, standing):
    body = standing.pose("Body")

    def work(worker):
        with connect(system.address) as client:
            mine = client.open(name)
            for count in range(15):
                mine.add_link(f"{worker}-{count}")
                mine.set_link_target("Body", lw.Pose((0.01 * count, 0.01 * worker, 0)) @ body)
                assert mine.solve().status == "converged"

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert len(shared.link_names()) == len(standing.link_names()) + 45
    for _ in range(shared.revision - 1):
        shared.undo()
    assert shared == standing


def test_model_larger_than_a_grpc_message_travels_both_ways(client, name):
    large = tower(1200)
    assert len(models.model_to_json(large._read())) > 4 << 20
    client.create(name, large)
    assert client.open(name) == large
    client.delete(name)


def test_messages_that_no_client_would_send_are_refused(system, name, shared):
    header = model_pb2.WriteHeader(model=model_pb2.ModelReference(name=name))

    def batch(**edit):
        return [model_service_pb2.ApplyEditsRequest(header=header, edits=[edit])]

    with system.channel("model") as channel:
        stub = model_service_pb2_grpc.ModelServiceStub(channel)
        for method, requests, words in [
            (stub.ApplyEdits, [], "stream ended"),
            (stub.ApplyEdits, batch(name="add_link", arguments_json="{"), "not valid JSON"),
            (stub.ApplyEdits, batch(name="add_link", arguments_json="[" * 9999), "not valid JSON"),
            (stub.ApplyEdits, batch(name="add_link", arguments_json="3"), "must be a mapping"),
            (stub.CreateModel, [model_service_pb2.CreateModelRequest(name="x")], "not valid JSON"),
            (
                stub.CreateModel,
                [model_service_pb2.CreateModelRequest(fragment={"data": b"\xff", "last": True})],
                "fragments",
            ),
        ]:
            with pytest.raises(grpc.RpcError, match=words) as failure:
                method(iter(requests))
            assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert shared.revision == 1


def test_message_past_the_size_limit_is_refused(monkeypatch):
    pieces = fragments.split(model_service_pb2.CreateModelRequest(model_json=bytes(3 << 20)))
    assert len(fragments.first(pieces).model_json) == 3 << 20
    monkeypatch.setattr(fragments, "LARGEST_MESSAGE_BYTES", 2 << 20)
    with pytest.raises(lw.InputError, match="at most 2 MiB"):
        fragments.first(pieces)
