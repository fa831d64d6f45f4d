"""One running system with operators and TLS, for all the tests of access."""

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import grpc

from linkwright_api import data_folder
from linkwright_api.addresses import service_port
from linkwright_api.operators import add_operator
from linkwright_clients import connect
from linkwright_clients.commands.certificates import make_certificates
from services.running import AT_THE_END, LINKWRIGHT, System

CREW = {"pilot": "operator", "copilot": "operator", "observer": "viewer", "chief": "admin"}


class SecuredSystem(System):
    def __init__(self, folder):
        self.operators, self.ca = folder / data_folder.OPERATORS, folder / data_folder.TLS_CA
        make_certificates(folder)
        self.tokens = {name: add_operator(self.operators, name, CREW[name]) for name in CREW}
        super().__init__(folder)

    def client(self, operator, **options):
        return connect(self.address, self.tokens[operator], ca=self.ca, **options)

    def channel(self, service):
        address = f"127.0.0.1:{service_port(self.port, service)}"
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        tls = grpc.ssl_channel_credentials(self.ca.read_bytes())
        return grpc.secure_channel(address, tls, options)

    def command(self, operator, *words):
        """Start `linkwright WORDS` as an operator would."""
        settings = {"LINKWRIGHT_TOKEN": self.tokens[operator], "LINKWRIGHT_CA": str(self.ca)}
        return subprocess.Popen(
            [LINKWRIGHT, *words, "--server", self.address],
            env=os.environ | settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )


@cache
def secured_system():
    folder = tempfile.TemporaryDirectory()
    system = SecuredSystem(Path(folder.name))
    AT_THE_END.callback(lambda: (system.stop(), folder.cleanup()))
    return system
