"""Run the console."""

from contextlib import closing

from linkwright_api.addresses import SERVICES
from linkwright_clients.client import Client, connect
from linkwright_services.console.web.server import Site
from linkwright_services.console.web.sessions import Visitor
from linkwright_services.runtime.access import Operators
from linkwright_services.runtime.listening import serve_metrics
from linkwright_services.runtime.process import announce_ready, run_main, stop_requests
from linkwright_services.runtime.settings import read_settings


def _run() -> None:
    settings, stop = read_settings("console"), stop_requests()
    places = {service: settings.address_of(service) for service in SERVICES}

    def connect_as(visitor: Visitor) -> Client:
        return connect(places["model"], visitor.token, ca=settings.tls_ca, elsewhere=places)

    operators = Operators(settings.operators)
    with closing(Site(settings, operators, connect_as)) as site:
        serve_metrics(settings, operators)
        announce_ready(site.url)
        stop.wait()


if __name__ == "__main__":
    run_main(_run)
