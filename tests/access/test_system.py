"""Access and teamwork, through a running system that has operators and TLS."""

import json
import pkgutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import import_module
from itertools import islice

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import linkwright as lw
import linkwright_api.v1
from access.secured import CREW
from linkwright.errors import AccessError
from linkwright.examples import hexapod
from linkwright_api.addresses import SERVICES
from linkwright_api.operators import ROLES, add_operator, revoke_operator
from linkwright_api.v1 import access_pb2, team_service_pb2
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_clients import connect
from linkwright_clients.client import connect_from_environment
from linkwright_clients.commands.certificates import make_certificates
from linkwright_clients.local_system import free_port
from linkwright_services.runtime.database import key
from services.running import wait_until

LEG = ["HY1", "HP1", "KP1", "KR1", "AP1", "AR1"]


def signed(token):
    return [("authorization", f"Bearer {token}")] if token else []


def model_id(system, name):
    with system.redis() as database:
        return database.hget(key("models"), name).decode()


def lifted(shared, link, height):
    return lw.Pose((0, 0, height)) @ shared.pose(link)


# Who may call.


def all_services():
    names = [m.name for m in pkgutil.iter_modules(linkwright_api.v1.__path__)]
    modules = [import_module(f"linkwright_api.v1.{n}") for n in names if n.endswith("_pb2")]
    files = [module.DESCRIPTOR for module in (*modules, health_pb2, reflection_pb2)]
    return {s.full_name: s for file in files for s in file.services_by_name.values()}


def test_every_call_of_every_service_is_denied_below_its_role(system):
    services, called = all_services(), set()
    callers = [(None, 0), ("lw_forged", 0)]
    callers += [(system.tokens[name], ROLES.index(role) + 1) for name, role in CREW.items()]
    for process in SERVICES:
        with system.channel(process) as channel:
            ask = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
            reflect = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo
            [answer] = reflect(ask, metadata=signed(system.tokens["observer"]))
            served = [services[s.name] for s in answer.list_services_response.service]
            for method in (method for service in served for method in service.methods):
                if method.full_name == "grpc.health.v1.Health.Check":
                    continue
                least = method.GetOptions().Extensions[access_pb2.least_role]
                assert least or method.full_name.startswith("grpc."), f"{method.name} has no rule"
                called.add(method.containing_service.full_name)
                path = f"/{method.containing_service.full_name}/{method.name}"
                for token, role in callers:
                    # With no request, a call that is let in does nothing.
                    call = channel.stream_stream(path)(iter(()), 30, signed(token))
                    with suppress(grpc.RpcError):
                        list(call)
                    code = call.code()
                    if role >= max(least, 1):
                        assert code in (StatusCode.INVALID_ARGUMENT, StatusCode.OK), path
                    else:
                        refusals = StatusCode.UNAUTHENTICATED, StatusCode.PERMISSION_DENIED
                        assert code == refusals[bool(role)], path
    assert called == set(services)


def test_viewer_looks_and_is_told_why_it_cannot_edit(clients, crew):
    assert clients.observer.whoami() == ("observer", "viewer")
    assert crew.observer.analyze() == crew.pilot.analyze()
    for call in (crew.observer.solve, lambda: crew.observer.add_link("a")):
        with pytest.raises(AccessError, match="'observer' has the role viewer"):
            call()


def test_client_that_does_not_trust_the_certificate_is_told_so(system, tmp_path, monkeypatch):
    monkeypatch.setattr("linkwright_clients.transport.RETRY_SECONDS", 0)
    make_certificates(tmp_path)
    for ca, words in ((None, "set LINKWRIGHT_CA"), (tmp_path / "tls/ca.pem", "TLS check")):
        with (
            connect(system.address, system.tokens["pilot"], ca=ca) as client,
            pytest.raises(lw.ServiceError, match=words),
        ):
            client.whoami()


def test_revocation_ends_open_streams_and_no_log_holds_a_token(system, clients, crew, name):
    token = add_operator(system.operators, "visitor", "operator")
    with connect(system.address, token, ca=system.ca) as client, ThreadPoolExecutor(1) as pool:
        shared, updates = client.open(name), client.open(name).watch()
        with shared.stream_targets() as stream:
            stream.send(joints={"HP1": 0.1})
            next(updates)
            waiting = pool.submit(next, updates)
            revoke_operator(system.operators, "visitor")
            with pytest.raises(lw.LinkwrightError, match="revoked"):
                stream.send(joints={"HP1": 0.2})
        assert isinstance(waiting.exception(), AccessError)
    assert crew.pilot.revision == 2
    wait_until(lambda: len(clients.chief.audit_log(subject="visitor")) == 2)
    logs = "".join(file.read_text() for file in system.folder.glob("logs/*.log"))
    assert "visitor" in logs
    assert not any(secret[3:] in logs for secret in (token, *system.tokens.values()))


def test_viewer_stops_robots_with_redis_frozen_and_the_stop_is_logged_later(system, clients):
    with system.frozen("redis", "model"):
        with connect(system.address, ca=system.ca) as stranger, pytest.raises(AccessError):
            stranger.stop()
        clients.observer.stop()
    [entry] = wait_until(lambda: clients.chief.audit_log(operator="observer"))
    assert "stop" in entry.action
    clients.chief.release()


# Claims.


def test_claim_refuses_every_way_of_changing_its_part_until_released(clients, crew, name):
    pilot, copilot = crew.pilot, crew.copilot
    copilot.save_checkpoint("start")
    copilot.set_positions({"HP1": -0.1})
    with copilot.stream_targets() as stream:
        stream.send(joints={"HP2": 0.1})  # The solve service has its copy before the claim.
        copilot.undo()
        attempts = [
            lambda: stream.send(links={"Foot1": lifted(pilot, "Foot1", 0.1)}),
            lambda: copilot.set_limits("KP1", (-2, 2)),
            lambda: copilot.follow(joints={"HP1": [0.1, 0.2]}),
            lambda: copilot.reach(joints={"HP2": 0.2}),
            lambda: copilot.restore("start"),
            lambda: copilot.claim(joints=["KP1"]),
            copilot.undo,
            lambda: clients.chief.delete(name),
        ]
        with pilot.claim(joints=LEG) as claim:
            before = pilot.copy()
            for attempt in attempts:
                with pytest.raises(lw.ConflictError, match="'pilot' has claimed joint 'HY1'"):
                    attempt()
            assert pilot == before and claim.is_held
            pilot.set_joint_target("KP1", 1.0)
            assert stream.send(joints={"HP2": 0.2}).status == "converged"
        assert not claim.is_held
        stream.send(joints={"HP1": 0.3})
    assert pilot.positions()["HP1"] == pytest.approx(0.3)


def test_claim_follows_its_sublinkage_and_its_joints_through_the_holders_edits(crew):
    crew.pilot.encapsulate("leg", "Hip1")
    crew.pilot.claim(sublinkage="leg")
    crew.pilot.claim(joints=["HP2"])
    crew.pilot.rename_joint("HP2", "hip")
    for joint in ("AR1", "HY1", "hip"):
        with pytest.raises(lw.ConflictError, match="'pilot'"):
            crew.copilot.lock_joint(joint)
    crew.copilot.lock_joint("KP2")
    for arguments in ({}, {"joints": ["HP9"]}, {"joints": "HP3"}, {"sublinkage": "arm"}):
        with pytest.raises(lw.InputError):
            crew.copilot.claim(**arguments)


def test_of_two_claims_at_once_exactly_one_holds(crew):
    def attempt(shared, joint):
        with suppress(lw.ConflictError):
            return shared.claim(joints=[joint])

    with ThreadPoolExecutor(2) as pool:
        for joint in LEG:
            claims = pool.map(attempt, (crew.pilot, crew.copilot), (joint, joint))
            assert sum(claim is not None for claim in claims) == 1


def test_claim_lapses_without_a_keep_alive_and_does_not_come_back(system, crew, name):
    seat = team_service_pb2.AttendRequest(model=ModelReference(name=name), seat="silent")
    request = team_service_pb2.TakeClaimRequest(seat=seat, claim={"id": "1", "joints": ["HP1"]})
    with system.client("pilot") as client, system.redis() as database:
        service = client._endpoints.team
        assert service.call(service.stub.TakeClaim, request).seat.claims == ["1"]
        with pytest.raises(lw.ConflictError):
            crew.copilot.lock_joint("HP1")
        seats = key("seats", model_id(system, name))
        database.zincrby(seats, -10_000, "silent pilot")  # Ten seconds pass.
        assert service.call(service.stub.Attend, seat).claims == []
    crew.copilot.lock_joint("HP1")


def test_presence_and_who_may_end_a_claim(system, crew, name):
    crew.observer.join("<b>HP1</b>")
    with system.client("pilot") as client:
        shared = client.open(name)
        first, second = shared.claim(joints=["HP1"]), shared.claim(joints=["HP2"])
        observer, pilot = crew.copilot.presence()
        assert observer == ("observer", "<b>HP1</b>", ())
        assert {c[:2] for c in pilot.claims} == {(first.id, "pilot"), (second.id, "pilot")}
        with pytest.raises(AccessError, match="role admin"):
            crew.copilot.release(first.id)
        crew.chief.release(first.id)
        wait_until(lambda: not first.is_held)  # By the keep-alive.
        assert second.is_held
    crew.observer.leave()
    assert crew.copilot.presence() == []


# Undo, copies and checkpoints.


def test_undo_takes_back_ones_own_edit_under_anothers(crew):
    crew.pilot.add_link("a")
    crew.copilot.add_link("b")
    crew.pilot.undo()
    assert crew.pilot.link_names()[-2:] == ["Foot6", "b"]
    with pytest.raises(lw.RuleError, match="nothing to undo"):
        crew.pilot.undo()
    crew.pilot.redo()
    assert crew.pilot.link_names()[-2:] == ["a", "b"]


@pytest.mark.parametrize(
    "later",
    [
        lambda shared: shared.add_joint("j", "fixed", "head/yoke", "Foot1"),
        lambda shared: shared.lock_joint("head/pan"),
        lambda shared: shared.set_positions({"head/pan": 0.2}),
        lambda shared: shared.rename_joint("head/tilt", "nod"),
    ],
)
def test_undo_is_refused_while_later_work_depends_on_it(crew, later):
    start = crew.pilot.copy()
    crew.pilot.attach(lw.parts.pan_tilt(), "head", parent="Body")
    later(crew.copilot)
    with pytest.raises(lw.ConflictError, match=r"2 \(attach\): 'copilot' has since used .* 3"):
        crew.pilot.undo()
    crew.copilot.undo()
    crew.pilot.undo()
    assert crew.pilot == start


def test_drag_is_one_undo_step_and_a_few_audit_entries(clients, crew, name):
    start = crew.pilot.positions()
    with (
        crew.pilot.stream_targets(one_undo_step=True) as drag,
        crew.copilot.stream_targets() as other,
    ):
        for step in range(1, 21):
            drag.send(joints={"HP1": step / 100})
            other.send(joints={"HP2": step / 100})
    crew.pilot.undo()
    assert crew.pilot.positions() == pytest.approx(start | {"HP2": 0.2})
    entries = clients.observer.audit_log(subject=name, operator="pilot")
    assert [(e.action, e.detail, e.calls, e.revision, e.last_revision) for e in entries] == [
        ("create", "", 1, None, None),
        ("solve", "joint 'HP1'", 1, 2, 2),
        ("solve", "joint 'HP1'", 19, 4, 40),
        ("undo", "revision 2 (solve)", 1, 42, 42),
    ]
    assert clients.observer.audit_log(subject=name, limit=1) == entries[-1:]
    assert clients.observer.audit_log(subject=name, since=datetime.now(UTC)) == []


def test_private_copy_is_its_owners_alone(clients, crew, name):
    crew.pilot.claim(joints=["HP1"])
    trial = crew.copilot.private_copy(f"{name} trial")
    assert trial.is_private and not crew.copilot.is_private
    trial.set_joint_target("HP1", 0.2)
    assert trial.solve().status == "converged" and crew.pilot.revision == 1
    assert f"{name} trial" in clients.copilot.model_names()
    assert f"{name} trial" not in clients.chief.model_names()
    for attempt in (clients.pilot.open, clients.pilot.delete, clients.chief.open):
        with pytest.raises(lw.UnknownNameError):
            attempt(f"{name} trial")
    clients.chief.delete(f"{name} trial")


def test_checkpoint_is_restored_as_a_new_revision(system, clients, crew, name):
    pilot, start = crew.pilot, crew.pilot.copy()
    assert pilot.save_checkpoint("stance")[:3] == ("stance", 1, "pilot")
    with pytest.raises(lw.ConflictError, match="already"):
        pilot.save_checkpoint("stance")
    pilot.remove_link("Foot1")
    pilot.attach(lw.parts.backhoe(), "arm", parent="Body")
    pilot.set_positions({"HP2": 0.3})
    later, updates = pilot.copy(), crew.observer.watch()
    crew.copilot.restore("stance")
    assert next(updates)[:3] == (5, "restore", "copilot") and crew.observer == start
    crew.copilot.undo()
    assert pilot == later
    with pytest.raises(AccessError, match="checkpoint of 'pilot'"):
        crew.copilot.delete_checkpoint("stance")
    with pytest.raises(lw.UnknownNameError, match="Did you mean 'stance'"):
        pilot.restore("stanse")

    pilot.claim(joints=["HP2"])
    pattern = f"*{model_id(system, name)}*"
    clients.pilot.delete(name)
    with system.redis() as database:
        assert all(database.ttl(left) > 0 for left in database.keys(pattern))


def test_meshes_travel_with_a_model_and_no_other_file_does(system, clients, name, tmp_path):
    files = {"arm.STL": name.encode() * 70_000, "id_rsa": b"secret"}
    visuals = "".join(
        f'<visual><geometry><mesh filename="{file}"/></geometry></visual>' for file in files
    )
    for file, content in files.items():
        (tmp_path / file).write_bytes(content)
    (tmp_path / "r.urdf").write_text(f'<robot name="r"><link name="arm">{visuals}</link></robot>')
    shared = clients.pilot.create(name, lw.load(tmp_path / "r.urdf"))
    (tmp_path / "arm.STL").write_bytes(b"changed")
    mesh, secret = (shape.mesh for shape in shared.link("arm").shapes)
    assert clients.observer.open(name).mesh(mesh) == (files["arm.STL"], "stl")
    with pytest.raises(lw.UnknownNameError, match="no mesh"):
        shared.mesh(secret)
    copies = shared.private_copy(f"{name} 1"), clients.pilot.create(f"{name} 2", shared)
    clients.pilot.delete(name)
    assert all(copy.mesh(mesh).content == files["arm.STL"] for copy in copies)


# Failures.


@pytest.mark.parametrize("new_revisions", [0, 2, 4])
def test_watcher_reloads_when_redis_loses_revisions(system, crew, name, new_revisions):
    pilot, updates = crew.pilot, crew.observer.watch()
    pilot.add_link("kept")
    keys = [key(kind, model_id(system, name)) for kind in ("model", "log")]
    with system.redis() as database, pilot.stream_targets() as stream:
        replica = [database.dump(k) for k in keys]
        pilot.add_link("lost")
        stream.send(joints={"HP1": 0.3})
        assert [update.revision for update in islice(updates, 3)] == [2, 3, 4]
        assert crew.chief.revision == 4

        failover = database.pipeline()
        for k, dump in zip(keys, replica, strict=True):
            failover.restore(k, 0, dump, replace=True)
        failover.execute()
        for step in range(new_revisions):
            stream.send(joints={"HP2": step / 10})
    for watch in (updates, crew.chief.watch(after=4)):
        seen = list(islice(watch, 2 + new_revisions))
        assert seen[0].label == "reload"
        assert [update.revision for update in seen] == list(range(1, 3 + new_revisions))
        assert crew.observer == pilot and pilot.link_names()[-1] == "kept"
    assert pilot.positions()["HP1"] == hexapod().positions()["HP1"]


@contextmanager
def replicas(system, *services):
    port = free_port()
    flags = [f"--dir={system.folder}", f"--port={port}", f"--redis={system.redis_url()}"]
    processes = {
        service: subprocess.Popen(
            [sys.executable, "-m", f"linkwright_services.{service}", *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        for service in services
    }
    try:
        assert all(p.stdout.readline().startswith(b"ready") for p in processes.values())
        yield port, processes
    finally:
        for process in processes.values():
            process.kill()
            process.communicate()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_replicas_work_side_by_side_and_drain_on_sigterm(system, crew, name):
    services = SERVICES[:3]
    with replicas(system, *services) as (port, processes):
        new = {service: f"127.0.0.1:{port + k}" for k, service in enumerate(services)}
        both = {s: [new[s], f"127.0.0.1:{system.port + k}"] for k, s in enumerate(services)}

        def work(shared, leg):
            with shared.stream_targets() as stream:
                for step in range(1, 11):
                    stream.send(joints={f"HP{leg}": step / 100})
                    shared.add_link(f"{leg}-{step}")
            return shared.analyze()

        with (
            system.client("copilot", elsewhere=new) as client,
            system.client("chief", elsewhere=both) as either,
            system.redis() as database,
            ThreadPoolExecutor(2) as pool,
        ):
            shared, watcher = client.open(name), either.open(name)
            updates = watcher.watch()
            list(pool.map(work, (crew.pilot, shared), (1, 2)))
            assert [update.revision for update in islice(updates, 40)] == list(range(2, 42))
            with crew.pilot.claim(joints=["HP1"]), pytest.raises(lw.ConflictError):
                work(shared, 1)

            # The motion waits for its turn until the services are draining.
            turn, running = key("turn", model_id(system, name)), iter(processes.values())
            database.set(turn, "another writer")

            def end_all(done, total):
                for process in running:
                    process.send_signal(signal.SIGTERM)
                wait_until(lambda: not is_listening(port + 2))
                database.delete(turn)

            assert len(shared.follow(joints={"HP3": [0.1, 0.2]}, progress=end_all)) == 2
            assert [process.wait() for process in processes.values()] == [0, 0, 0]
            assert next(updates)[:2] == (42, "follow")
            assert either.open(name).solve().status == "converged"


# Commands.


def test_commands(system, crew, name, linkwright):
    def run(operator, *words):
        settings = {"LINKWRIGHT_TOKEN": system.tokens[operator], "LINKWRIGHT_CA": str(system.ca)}
        return linkwright(*words, "--server", system.address, **settings)

    with system.command("pilot", "claims", "hold", name, "--joint", "HP1") as holder:
        claim = holder.stderr.readline().split()[2].rstrip(".")
        listed = run("observer", "claims", "list", name).stdout
        assert listed.split() == ["pilot", claim, "joint", "'HP1'"]
        assert run("copilot", "claims", "release", name, claim).exit_code == 1
        holder.send_signal(signal.SIGINT)
    assert holder.returncode == 0 and crew.pilot.presence() == []

    assert run("observer", "whoami").stdout == "observer  viewer\n"
    nasty = "a\x1b[2J\n2030 chief"
    assert run("pilot", "checkpoints", "save", name, nasty).exit_code == 0
    crew.pilot.add_link(nasty)
    assert run("pilot", "checkpoints", "restore", name, nasty).exit_code == 0
    assert run("observer", "checkpoints", "list", name).stdout.count("\n") == 1
    assert run("chief", "checkpoints", "delete", name, nasty).exit_code == 0
    log = run("observer", "log", "--subject", name, "--since", "1h").stdout
    assert "\x1b" not in log and log.count("\n") == 7
    lines = run("observer", "log", "--subject", name, "--json").stdout.splitlines()
    assert [json.loads(line)["action"] for line in lines] == [
        *("create", "claim", "release claim", "save checkpoint", "add_link", "restore"),
        "delete checkpoint",
    ]
    assert run("observer", "log", "--since", "soon").exit_code == 2


def test_one_request_id_runs_through_the_services_logs(system, name, monkeypatch):
    monkeypatch.setenv("LINKWRIGHT_TOKEN", f" {system.tokens['pilot']}\n")
    monkeypatch.setenv("LINKWRIGHT_CA", str(system.ca))
    with connect_from_environment(system.address) as client:
        client.create(name, hexapod()).solve()
        [entry] = client.audit_log(subject=name)
    for service in ("model", "solve"):
        log = system.folder / "logs" / f"{service}.log"
        wait_until(lambda log=log: f'"{entry.request_id}"' in log.read_text())
