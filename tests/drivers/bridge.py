"""rosbridge with a joint_trajectory_controller behind it, written from their documentation."""

import json
import socket
import threading
import time
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

TIME = {"sec": None, "nanosec": None}
POINT = dict.fromkeys(("positions", "velocities", "accelerations", "effort"))
TRAJECTORY = {
    "header": {"stamp": TIME, "frame_id": None},
    "joint_names": None,
    "points": POINT | {"time_from_start": TIME},
}
TYPES = {
    "/arm/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
    "/arm/controller_state": "control_msgs/msg/JointTrajectoryControllerState",
    "/joint_states": "sensor_msgs/msg/JointState",
}


def has_known_fields(value, schema):
    if schema is None:
        return True
    if isinstance(value, list):
        return all(has_known_fields(item, schema) for item in value)
    return all(key in schema and has_known_fields(value[key], schema[key]) for key in value)


def seconds(stamp):
    return stamp.get("sec", 0) + stamp.get("nanosec", 0) / 1e9


class Bridge:
    """The controller /arm. What ROS would only log goes into `log`."""

    def __init__(self, **positions):
        self.positions, self.efforts = positions, dict.fromkeys(positions, 0.0)
        self.accepted, self.log, self.extra = [], [], []
        self.is_active, self.allows_partial, self.muted = True, False, set()
        self._moves, self._clients, self._server = {}, set(), None
        # Bound all along, so that the port stays ours while the bridge is down.
        self._placeholder = self._bound(0)
        self.port = self._placeholder.getsockname()[1]
        self.url = f"ws://127.0.0.1:{self.port}"

    def start(self):
        listener = self._bound(self.port)
        listener.listen()
        self._server = serve(self._serve, sock=listener, compression=None, close_timeout=0.1)
        self._thread = threading.Thread(target=self._server.serve_forever, daemon=True)
        self._thread.start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._thread.join()
            self._server = None
            for client in list(self._clients):
                with suppress(OSError):
                    client.socket.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
        self._placeholder.close()

    @staticmethod
    def _bound(port):
        bound = socket.socket()
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        bound.bind(("127.0.0.1", port))
        return bound

    def _serve(self, client):
        self._clients.add(client)
        topics, published_at = {"advertise": set(), "subscribe": set()}, 0.0
        with suppress(ConnectionClosed):
            while True:
                with suppress(TimeoutError):
                    self._obey(json.loads(client.recv(0.01)), topics)
                if time.monotonic() - published_at >= 0.01:
                    published_at = time.monotonic()
                    for topic, message in self._news():
                        if topic in topics["subscribe"]:
                            client.send(
                                json.dumps({"op": "publish", "topic": topic, "msg": message})
                            )
        self._clients.discard(client)

    def _obey(self, message, topics):
        op, topic = message["op"], message["topic"]
        if op in topics and message["type"] == TYPES.get(topic):
            topics[op].add(topic)
        elif op != "publish" or topic not in topics["advertise"]:
            self.log.append(f"cannot {op} {topic}")
        elif problem := self._refusal(message["msg"]):
            self.log.append(problem)
        elif self.is_active:
            self.accepted.append(trajectory := message["msg"])
            point, now = trajectory["points"][-1], time.monotonic()
            for name, goal in zip(trajectory["joint_names"], point["positions"], strict=True):
                self._moves[name] = (
                    self.positions[name],
                    goal,
                    now,
                    seconds(point["time_from_start"]),
                )

    def _refusal(self, trajectory):
        names, points = trajectory["joint_names"], trajectory["points"]
        times = [seconds(point["time_from_start"]) for point in points]
        refusals = {
            "an unknown field": not has_known_fields(trajectory, TRAJECTORY),
            "the bridge's clock is behind": seconds(trajectory["header"].get("stamp", {"sec": 1})),
            "no points": not points,
            "unknown joints": not set(names) <= set(self.positions),
            "a partial goal": len(names) < len(self.positions) and not self.allows_partial,
            "wrong lengths": any(len(point["positions"]) != len(names) for point in points),
            "a jump, or times that do not rise": sorted({0, *times}) != [0, *times],
            "a last velocity": any(points[-1].get("velocities", [])) if points else False,
        }
        return next((problem for problem, is_so in refusals.items() if is_so), None)

    def _news(self):
        for name, (start, goal, began, duration) in list(self._moves.items()):
            share = min((time.monotonic() - began) / duration, 1.0)
            self.positions[name] = start + share * (goal - start)
            if share == 1:
                self._moves.pop(name, None)
        # In another order than the controller's, and from two publishers.
        *most, last = sorted(set(self.positions) - self.muted, reverse=True)
        for names in (most, [last]):
            state = {"name": ["gripper", *names], "velocity": []}
            state["position"] = [0.5, *(self.positions[name] for name in names)]
            yield "/joint_states", state | {"effort": [None, *map(self.efforts.get, names)]}
        while self.extra:
            yield "/joint_states", self.extra.pop()
        if self.is_active:
            yield "/arm/controller_state", {"joint_names": list(self.positions)}
