"""Limits and revocation, on a gRPC server in this process whose calls do nothing."""

import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPSConnection
from types import SimpleNamespace

import grpc
import pytest
from grpc import StatusCode

import linkwright as lw
from linkwright_api.operators import add_operator, revoke_operator
from linkwright_api.v1 import model_service_pb2 as pb
from linkwright_api.v1 import model_service_pb2_grpc
from linkwright_clients import connect
from linkwright_clients.commands.certificates import make_certificates
from linkwright_clients.local_system import free_port
from linkwright_services.runtime import gate, listening, rules
from linkwright_services.runtime.access import Operators
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation
from linkwright_services.runtime.limits import Allowance, Limits, TooFastError
from linkwright_services.runtime.settings import Settings
from services.running import wait_until

STOP = "/linkwright_api.v1.GatewayService/Stop"
THREADS = 8


class Idle(model_service_pb2_grpc.ModelServiceServicer):
    def ListModels(self, request, context):
        return pb.ListModelsResponse(names=[caller().name])

    def Watch(self, request, context):
        yield pb.WatchResponse()
        cancellation(context).wait()

    def PutMesh(self, requests, context):
        for _ in requests:
            pass
        return pb.PutMeshResponse()


@pytest.fixture
def serving(tmp_path, monkeypatch):
    assert rules.rule_of(STOP) == rules.Rule("viewer", is_urgent=True)
    monkeypatch.setattr(gate, "MOST_CALLS", THREADS)
    file = tmp_path / "operators.json"

    @contextmanager
    def serve(*operators, **limits):
        tokens = {name: add_operator(file, name, "operator") for name in operators}
        the_gate = gate.Gate(Operators(file), Limits(**limits))
        server = grpc.server(ThreadPoolExecutor(THREADS), interceptors=[the_gate])
        model_service_pb2_grpc.add_ModelServiceServicer_to_server(Idle(), server)
        handler = grpc.unary_unary_rpc_method_handler(lambda request, context: b"stopped")
        for service, method in (STOP[1:].split("/"), ("unruled.Service", "Call")):
            handlers = grpc.method_handlers_generic_handler(service, {method: handler})
            server.add_generic_rpc_handlers([handlers])
        address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            yield SimpleNamespace(
                gate=the_gate,
                file=file,
                address=address,
                tokens=tokens,
                channel=channel,
                stub=model_service_pb2_grpc.ModelServiceStub(channel),
                by=lambda name: {"metadata": [("authorization", f"Bearer {tokens[name]}")]},
            )
        server.stop(0).wait()

    return serve


def status(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except grpc.RpcError as failure:
        return failure.code()
    return StatusCode.OK


def open_watch(served, name):
    next(call := served.stub.Watch(pb.WatchRequest(), **served.by(name)))
    return call


def test_call_with_no_rule_is_denied_even_to_an_admin_of_an_open_system(serving):
    with serving() as served:
        assert served.stub.ListModels(pb.ListModelsRequest()).names == ["local"]
        unruled = served.channel.unary_unary("/unruled.Service/Call")
        assert status(unruled, b"") == StatusCode.PERMISSION_DENIED


def test_name_of_ones_own_choice_counts_only_without_operators(serving):
    with serving() as served, connect(served.address, name="left seat") as client:
        assert client.model_names() == ["left seat"]
        token = add_operator(served.file, "pilot", "viewer")
        with pytest.raises(lw.LinkwrightError, match="needs a token"):
            client.model_names()
        with connect(served.address, token, name="chief") as signed_in:
            assert signed_in.model_names() == ["pilot"]


def test_stop_gets_through_when_streams_and_silent_stops_hold_every_other_thread(serving):
    with serving("pilot", "copilot", "observer", open_calls=THREADS // 2) as served:
        watches = [open_watch(served, "pilot") for _ in range(THREADS // 2)]
        with pytest.raises(grpc.RpcError, match="'pilot' has 4 calls and streams open"):
            open_watch(served, "pilot")
        watches += [open_watch(served, "copilot") for _ in range(THREADS // 2)]
        with pytest.raises(grpc.RpcError, match="the service has 8 calls open"):
            open_watch(served, "observer")

        over = threading.Event()
        silent = [
            served.channel.stream_unary(STOP).future(iter(over.wait, True), **options)
            for options in ({}, served.by("copilot"))
            for _ in range(40)
        ]
        for name in ("pilot", "observer"):
            assert served.channel.unary_unary(STOP)(b"", timeout=60, **served.by(name))
        assert not any(call.done() for call in silent[40:])
        over.set()

        for watch in watches:
            watch.cancel()
        ask = served.stub.ListModels, pb.ListModelsRequest()
        wait_until(lambda: status(*ask, **served.by("pilot")) == StatusCode.OK)


def test_rate_refuses_one_operator_and_never_a_stop(serving):
    with serving("pilot", "copilot", rate=1e-3, burst=3) as served:
        ask = served.stub.ListModels, pb.ListModelsRequest()
        statuses = [status(*ask, **served.by("pilot")) for _ in range(4)]
        assert statuses == [StatusCode.OK] * 3 + [StatusCode.RESOURCE_EXHAUSTED]
        assert status(*ask, **served.by("copilot")) == StatusCode.OK
        for _ in range(10):
            assert served.channel.unary_unary(STOP)(b"", **served.by("pilot"))


def test_client_waits_out_the_rate_limit(serving):
    with (
        serving("pilot", rate=20, burst=1) as served,
        connect(served.address, served.tokens["pilot"]) as client,
    ):
        assert [client.model_names() for _ in range(3)] == [["pilot"]] * 3


def test_rate_refills_with_time_and_slows_a_stream():
    now = 0.0
    allowance = Allowance("pilot", Limits(rate=10, burst=2), lambda: now)
    assert [allowance.delay() for _ in range(4)] == pytest.approx([0, 0, 0.1, 0.2])
    with pytest.raises(TooFastError, match="10 calls a second"):
        allowance.open_call()
    now = 1000.0
    assert [allowance.delay() for _ in range(3)] == pytest.approx([0, 0, 0.1])


def test_unfinished_messages_have_a_limit_of_size(serving):
    def pieces(*lasts):
        return iter(pb.PutMeshRequest(fragment={"data": bytes(400), "last": k}) for k in lasts)

    with serving("pilot", unfinished_bytes=1000) as served:
        put, by = served.stub.PutMesh, served.by("pilot")
        assert status(put, pieces(False, False, True), **by) == StatusCode.INVALID_ARGUMENT
        assert status(put, pieces(False, True, False, True), **by) == StatusCode.OK


def test_revocation_and_a_drain_end_idle_streams(serving):
    with serving("pilot", "copilot") as served:
        watches = {name: open_watch(served, name) for name in served.tokens}
        revoke_operator(served.file, "pilot")
        served.gate.sweep()
        assert status(next, watches["pilot"]) == StatusCode.CANCELLED
        assert watches["copilot"].is_active()
        served.gate.drain()
        served.gate.sweep()
        assert status(next, watches["copilot"]) == StatusCode.CANCELLED


def test_metrics_beyond_loopback_take_tls_and_a_token(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "is_loopback", lambda host: False)
    make_certificates(tmp_path)
    token, port = add_operator(tmp_path / "operators.json", "prometheus", "viewer"), free_port()
    pair = {"tls_certificate": tmp_path / "tls/server.pem", "tls_key": tmp_path / "tls/server.key"}
    settings = Settings("model", first_port=port, **pair)
    listening.serve_metrics(settings, Operators(tmp_path / "operators.json"))
    tls = ssl.create_default_context(cafile=tmp_path / "tls/ca.pem")
    for given, code in (("", 401), ("lw_forged", 401), (token, 200)):
        with closing(HTTPSConnection("127.0.0.1", port + 10, context=tls)) as page:
            page.request("GET", "/metrics", headers={"Authorization": f"Bearer {given}"})
            answer = page.getresponse()
            assert (answer.status, b"linkwright_calls" in answer.read()) == (code, code == 200)
