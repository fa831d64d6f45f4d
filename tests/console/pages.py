"""A console's page without a browser: it speaks the page's protocol, and presses its controls."""

import http.client
import json
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
import zstandard
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as open_socket

from linkwright_api.addresses import LISTENERS
from linkwright_api.operators import add_operator
from linkwright_clients import connect
from linkwright_services.console.web.viewer import SUBPROTOCOL
from services.running import AT_THE_END, System, wait_until

ROLES = {"pilot": "operator", "copilot": "operator", "observer": "viewer", "chief": "admin"}


class Console:
    """A running system with operators, and its console."""

    def __init__(self, folder):
        self.operators = Path(folder) / "operators.json"
        self.tokens = {n: add_operator(self.operators, n, role) for n, role in ROLES.items()}
        self.system = System(folder, services=LISTENERS)
        self.host = f"127.0.0.1:{self.system.port + 4}"
        self.url = f"http://{self.host}"

    def client(self, operator="chief"):
        return connect(self.system.address, self.tokens[operator])

    def get(self, path, **headers):
        connection = http.client.HTTPConnection(self.host, timeout=60)
        try:
            connection.request(
                "GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()}
            )
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def sign_in(self, operator):
        bearer = f"Bearer {self.tokens[operator]}"
        response = self.get("/sign-in", Authorization=bearer, X_Linkwright="1")
        assert response.status == 200
        return response.headers["Set-Cookie"].partition(";")[0]

    def socket(self, path, cookie, origin=None, **options):
        return open_socket(
            f"ws://{self.host}{path}",
            origin=self.url if origin is None else origin or None,
            additional_headers={"Cookie": cookie},
            proxy=None,
            max_size=None,
            **options,
        )


@cache
def shared_console():
    folder = tempfile.TemporaryDirectory()
    console = Console(folder.name)
    AT_THE_END.callback(lambda: (console.system.stop(), folder.cleanup()))
    return console


def text_of(node):
    return node if isinstance(node, str) else " ".join(map(text_of, node[2:]))


def controls_in(nodes, is_disabled=False):
    for node in nodes:
        if not isinstance(node, str):
            is_off = is_disabled or node[1].get("disabled", False)
            if "data-do" in node[1] and not is_off:
                yield node
            yield from controls_in(node[2:], is_off)


class Page:
    def __init__(self, console, operator, model):
        self.console, self.cookie = console, console.sign_in(operator)
        self.regions, self.downloads, self.heard, self.model = {}, [], [], None
        self.socket = console.socket("/panels", self.cookie)
        self.scene_path = json.loads(self.socket.recv())["scene"]
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()
        self.send(do="open", value=model)
        wait_until(lambda: self.regions.get("tree"))

    def _read(self):
        with suppress(ConnectionClosed):
            for text in self.socket:
                self.heard.append(text)
                message = json.loads(text)
                self.regions = self.regions | message.get("regions", {})
                self.model = message.get("model", self.model)
                self.downloads += [message["download"]] if "download" in message else []

    def close(self):
        self.socket.close()

    def send(self, **message):
        self.socket.send(json.dumps(message))

    def text(self, region=None):
        regions = [self.regions.get(region, [])] if region else self.regions.values()
        return " ".join(" ".join(text_of(node) for nodes in regions for node in nodes).split())

    def until(self, condition):
        try:
            return wait_until(condition)
        except AssertionError:
            raise AssertionError(f"the page still says: {self.text()}") from None

    def shows(self, text, region=None):
        self.until(lambda: text in self.text(region))

    def lacks(self, text, region=None):
        self.until(lambda: text not in self.text(region))

    def control(self, label, region=None):
        """The first enabled control with this label, or else this title, or else this text."""
        regions = [self.regions.get(region, [])] if region else self.regions.values()
        controls = [node for nodes in regions for node in controls_in(nodes)]
        found = [
            node
            for key in ("aria-label", "title")
            for node in controls
            if node[1].get(key) == label
        ]
        return next(
            iter(found or [node for node in controls if text_of(node).strip() == label]), None
        )

    def use(self, label, value=None, region=None, **more):
        message = self.until(lambda: self.control(label, region))[1]["data-do"]
        self.send(**{**message, **({} if value is None else {"value": value}), **more})

    def select(self, element):
        self.use(element, region="tree")
        self.until(lambda: self.control(element, "tree")[1].get("aria-current"))

    def stop(self):
        return self.console.get("/stop", Cookie=self.cookie, X_Linkwright="1")


class Scene:
    """What viser sends to a page: each node's latest properties, and every message."""

    def __init__(self, page):
        self.socket = page.console.socket(page.scene_path, page.cookie, subprotocols=[SUBPROTOCOL])
        self.nodes, self.messages, self.sizes = {}, [], []
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()
        self.send(
            "ViewerCameraMessage",
            wxyz=(1, 0, 0, 0),
            position=(3, 3, 3),
            look_at=(0, 0, 0),
            up_direction=(0, 0, 1),
            fov=1.0,
            near=0.1,
            far=100.0,
            image_height=600,
            image_width=800,
        )
        wait_until(lambda: "/grid" in self.nodes)

    def send(self, kind, **fields):
        self.socket.send(msgspec.msgpack.encode({"type": kind, **fields}))

    def send_about(self, node, kind, **fields):
        self.send(kind, name=node, owner=self.nodes[node]["owner"], **fields)

    def under(self, root, key):
        """One property of all the instances below a node."""
        nodes = [node for name, node in list(self.nodes.items()) if name.startswith(f"{root}/")]
        return np.vstack([node[key].reshape(-1, 4 if "wxyz" in key else 3) for node in nodes])

    def _read(self):
        with suppress(ConnectionClosed):
            for frame in self.socket:
                for message in _decoded(frame):
                    self._apply(message)
                self.sizes.append(len(frame))

    def _apply(self, message):
        self.messages.append(message)
        name, kind = message.get("name"), message["type"]
        if "props" in message:
            self.nodes[name] = {**message["props"], "owner": message.get("owner")}
        elif kind == "RemoveSceneNodeMessage":
            self.nodes.pop(name, None)
        elif name in self.nodes:
            self.nodes[name].update(message.get("updates", message))


def _decoded(frame):
    """viser's frame: two lengths, compressed msgpack, and then its arrays, aligned to 8 bytes."""
    end = 16 + int.from_bytes(frame[8:16], "little")
    data, buffers = msgspec.msgpack.decode(zstandard.decompress(frame[16:end])), []
    for length in data["binaryBufferLengths"]:
        start = end + -end % 8
        buffers.append(frame[start : (end := start + length)])

    def filled(value):
        if not isinstance(value, dict):
            return value
        if "__binary_index" in value:
            return np.frombuffer(buffers[value["__binary_index"]], value["dtype"])
        return {key: filled(item) for key, item in value.items()}

    return [filled(message) for message in data["messages"]]
