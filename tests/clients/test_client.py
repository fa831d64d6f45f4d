import inspect
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

import linkwright as lw
from linkwright_api.errors import error_from_message, error_to_message
from linkwright_api.v1 import model_service_pb2, model_service_pb2_grpc
from linkwright_clients import SharedLinkage, connect


def test_shared_linkage_has_every_method_of_a_linkage():
    public = {name for name, _ in inspect.getmembers(lw.Linkage) if not name.startswith("_")}
    assert {"add_joint", "solve", "follow"} <= public <= set(dir(SharedLinkage))


def test_same_calls_give_the_same_model(shared, standing, tmp_path):
    part = lw.Linkage()
    part.add_link("knob")
    part.add_joint("twist", "revolute", "world", "knob")
    for linkage in (shared, standing):
        linkage.set_posture(dict.fromkeys(reversed(linkage.column_limits()), 0.1))
        linkage.add_link("boom", at=lw.Pose(xyz=(1.7, 1.0, 0.4), rpy=(0.1, 0.2, 0.3)))
        linkage.add_joint("swing", "revolute", "world", "boom", axis=np.array([0, 0, 1]))
        linkage.set_limits("swing", (-np.inf, 1))
        linkage.set_joint_target("swing", np.float64(0.2))
        linkage.attach(part, "dial")
        linkage.solve()
        linkage.follow(joints={"swing": np.linspace(0.2, 0.4, 5)})
    assert shared == standing and shared.positions() == standing.positions()
    shared.save(tmp_path / "model.json")
    assert lw.load(tmp_path / "model.json") == standing


@pytest.mark.parametrize(
    "call",
    [
        lambda linkage: linkage.lock_link("Fot1"),
        lambda linkage: linkage.lock_link("脚" * 5000),
        lambda linkage: linkage.add_link("Body"),
        lambda linkage: linkage.set_positions({"HP1": float("nan")}),
        lambda linkage: linkage.set_joint_target("HP1", "high"),
        lambda linkage: linkage.apply([lw.Edit("lock_lnk", {})]),
        lambda linkage: linkage.apply(["lock_link"]),
        lambda linkage: linkage.solve(tolerance=-1),
        lambda linkage: linkage.follow(joints={"HP1": [0.1], "HP2": [0.1, 0.2]}),
        lambda linkage: linkage.undo(),
    ],
)
def test_error_is_the_one_that_a_local_linkage_raises(shared, standing, call):
    with pytest.raises(lw.LinkwrightError) as local:
        call(standing.copy())
    with pytest.raises(lw.LinkwrightError) as remote:
        call(shared)
    assert (remote.type, str(remote.value)) == (local.type, str(local.value))
    assert shared.revision == 1


def test_every_error_class_survives_the_wire():
    def descendants(error_class):
        own = [c for c in error_class.__subclasses__() if c.__module__ == "linkwright.errors"]
        return [error_class, *(found for child in own for found in descendants(child))]

    for error_class in descendants(lw.LinkwrightError):
        error = error_from_message(error_to_message(error_class("why"))[0])
        assert (type(error), str(error)) == (error_class, "why")


def test_text_that_is_not_unicode_is_bad_input(client, shared):
    for call in (client.open, client.robot, shared.add_link):
        with pytest.raises(lw.InputError, match="Unicode"):
            call("\ud800")


@pytest.mark.parametrize("address", ["7400", "localhost", "localhost:x", "h:0", "h:65535", None])
def test_bad_address_is_refused(address):
    with pytest.raises(lw.InputError, match=r"HOST:PORT|at most"):
        connect(address)


def test_closed_client_says_so(system, name, shared):
    with connect(system.address) as client:
        mine = client.open(name)
    with pytest.raises(lw.ServiceError, match="closed"):
        mine.positions()


def test_token_is_sent_as_metadata():
    class Echo(model_service_pb2_grpc.ModelServiceServicer):
        def ListModels(self, request, context):
            token = dict(context.invocation_metadata()).get("authorization", "none")
            return model_service_pb2.ListModelsResponse(names=[token])

    server = grpc.server(ThreadPoolExecutor(1))
    model_service_pb2_grpc.add_ModelServiceServicer_to_server(Echo(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        for token, seen in ((None, "none"), ("secret", "Bearer secret")):
            with connect(address, token=token) as client:
                assert client.model_names() == [seen]
    finally:
        server.stop(None)
    with pytest.raises(lw.InputError, match="token"):
        connect(address, token="two\nlines")
