"""How many poses a second reach a page while its operator drags, and how large each is.

A stand-in for the browser moves a slider 60 times a second, and reads viser's stream. So the
figures cover the console, the solve service and Redis, and leave out the browser's drawing.
"""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from math import sin

import msgspec
import zstandard
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection
from websockets.sync.client import connect as open_socket

import linkwright as lw
from goals import Figures, Row, number
from latency import ATHLETE, standing_robot
from linkwright.examples import tower
from linkwright_api.addresses import LISTENERS, join_address, service_port, split_address
from linkwright_clients import connect
from linkwright_clients.local_system import LocalSystem
from linkwright_services.console.web.viewer import SUBPROTOCOL

SECONDS, MOVES_A_SECOND = 8.0, 60
CAMERA = {
    "type": "ViewerCameraMessage",
    "wxyz": (1, 0, 0, 0),
    "position": (3, 3, 3),
    "look_at": (0, 0, 0),
    "up_direction": (0, 0, 1),
    "fov": 1.0,
    "near": 0.1,
    "far": 100.0,
    "image_height": 600,
    "image_width": 800,
}
TITLES = {
    "athlete": "ATHLETE",
    "hexapod": "the hexapod",
    "tower50": "the tower of 50",
    "abstracted50": "the abstracted tower of 50",
}


def scenes() -> Iterator[tuple[str, lw.Linkage, str]]:
    """Yield each model with a joint that moves all of it."""
    robot = standing_robot()
    robot.attach(lw.parts.pan_tilt(), "head", at=robot.pose("Body"), connect={"tip": "Body"})
    yield "athlete" if ATHLETE.exists() else "hexapod", robot, "head/pan"
    yield "tower50", tower(50), "left1/hinge1"
    yield "abstracted50", tower(50, abstracted=True), "tilt1"


class Tally:
    """Counts a socket's bytes, and the frames that carry poses."""

    def __init__(self, socket: ClientConnection) -> None:
        self.bytes = self.poses = 0
        threading.Thread(target=self._read, args=(socket,), daemon=True).start()

    def _read(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            for frame in socket:
                self.bytes += len(frame)
                if isinstance(frame, bytes):  # Two lengths, then the compressed messages.
                    messages = frame[16 : 16 + int.from_bytes(frame[8:16], "little")]
                    self.poses += b"batched_positions" in zstandard.decompress(messages)


def dragged(host: str, model: str, joint: str, seconds: float) -> dict[str, float]:
    with ExitStack() as stack:

        def socket(path: str, **options: object) -> ClientConnection:
            origin = f"http://{host}"
            opened = open_socket(
                f"ws://{host}{path}", origin=origin, proxy=None, max_size=None, **options
            )
            return stack.enter_context(opened)

        panels = socket("/panels")
        scene = socket(json.loads(panels.recv())["scene"], subprotocols=[SUBPROTOCOL])
        panels.send(json.dumps({"do": "open", "value": model}))
        scene.send(msgspec.msgpack.encode(CAMERA))
        text, drawn = Tally(panels), Tally(scene)
        deadline = time.monotonic() + 60
        while not drawn.poses:
            assert time.monotonic() < deadline, "the scene never came"
            time.sleep(0.05)
        panels.send(json.dumps({"do": "select", "element": ["joint", joint]}))

        def drag(seconds: float) -> tuple[int, int]:
            start = time.monotonic()
            for step in range(round(seconds * MOVES_A_SECOND)):
                move = {
                    "element": ["joint", joint],
                    "coordinate": "rz",
                    "value": 3 * sin(step / 20),
                }
                panels.send(json.dumps({"do": "move", "holding": True, **move}))
                time.sleep(max(0.0, start + (step + 1) / MOVES_A_SECOND - time.monotonic()))
            return drawn.poses, drawn.bytes + text.bytes

        (poses, size), (more_poses, more_size) = drag(2.0), drag(seconds)  # The first warms up.
        assert more_poses > poses, "the drag moved nothing"
        return {
            "updates_a_second": (more_poses - poses) / seconds,
            "bytes_an_update": (more_size - size) / (more_poses - poses),
        }


def measure(seconds: float = SECONDS) -> dict[str, float]:
    figures = {}
    with LocalSystem(with_ray=False, flags=[f"--services={','.join(LISTENERS)}"]) as system:
        address = system.wait_until_ready()
        host, port = split_address(address)
        console = join_address(host, service_port(port, "console"))
        with connect(address) as client:
            for name, robot, joint in scenes():
                client.create(name, robot).solve()
                figures |= {
                    f"{name}.{k}": v for k, v in dragged(console, name, joint, seconds).items()
                }
    return figures


def rows(figures: Figures) -> Iterator[Row]:
    for name, title in TITLES.items():
        if rate := figures.get(f"{name}.updates_a_second"):
            detail = f"{number(figures[f'{name}.bytes_an_update'] / 1000)} kB each, panels included"
            measure = f"Console: poses that reach the page in a drag of {title}"
            yield Row(measure, rate, " a second", None, None, detail, more_is_better=True)


if __name__ == "__main__":
    for row in rows(measure(*map(float, sys.argv[1:]))):
        print(f"{row.measure}: {number(row.value)}{row.unit}; {row.detail}")
