"""The child process through which the solve service uses Ray.

Ray ends a process whose own node dies, and blocks one whose head is frozen. So the service never
joins a cluster itself: it loses only this process, solves on without it, and starts another.
"""

import itertools
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import ray

from linkwright.errors import ServiceError
from linkwright_services.runtime import ray_cluster
from linkwright_services.runtime.process import announce_ready, stop_requests
from linkwright_services.solve.channel import Channel, Errand, Status
from linkwright_services.solve.roster import Member, Roster, loss_from

_WATCH_SECONDS = 0.02
_REPORT_SECONDS = 0.2

_tickets = itertools.count()


def _follow_cluster(listener: socket.socket, address: str, digest: int) -> None:
    service, roster = Channel(listener.accept()[0]), Roster(address, digest)
    threading.Thread(target=_accept_errands, args=(listener, roster), daemon=True).start()
    try:
        ray_cluster.join(address)
        for status in roster.follow():
            service.send(status)
    except Exception as error:  # Ray's errors have no common base.
        is_ours = isinstance(error, ServiceError)
        service.send(Status(0, str(error) if is_ours else f"Ray at {address} failed: {error}"))
    finally:
        os._exit(1)


def _accept_errands(listener: socket.socket, roster: Roster) -> None:
    while True:
        threading.Thread(target=_serve, args=(listener.accept()[0], roster), daemon=True).start()


def _serve(connection: socket.socket, roster: Roster) -> None:
    service = Channel(connection)
    with connection, suppress(OSError):
        errand = service.receive()
        try:
            with roster.lease(errand.key) as member:
                result = _solve(errand, member, service)
        except ServiceError as error:
            result = error
        service.send(result)


def _solve(errand: Errand, member: Member, service: Channel) -> object:
    ticket, result = next(_tickets), None
    if isinstance(errand.request, bytes):
        solve = member.actor.run_piece.options(concurrency_group="pieces")
    else:
        solve = member.actor.solve.options(concurrency_group="shards")
    try:
        if errand.key in member.shards:
            pending = solve.remote(ticket, errand.key, None, errand.request)
            result = _awaited(pending, ticket, member, service)
        if result is None:
            service.send(None)
            pending = solve.remote(ticket, errand.key, service.receive(), errand.request)
            result = _awaited(pending, ticket, member, service)
    except ray.exceptions.RayError as error:
        member.loss = loss_from(error)
        raise ServiceError(member.loss) from None
    except OSError:
        member.actor.stop.remote(ticket)
        raise
    finally:
        member.remember(errand.key)
    return result


def _awaited(pending: Any, ticket: int, member: Member, service: Channel) -> Any:
    """Wait for a worker's result, and meanwhile tell the service how far it is."""
    steps, question, told = 0, None, time.monotonic()
    while not ray.wait([pending], timeout=_WATCH_SECONDS)[0]:
        if service.has_news(0.0):
            raise ConnectionError("the service no longer wants the result")
        if member.loss:
            raise ServiceError(member.loss)
        if question is not None and ray.wait([question], timeout=0)[0]:
            steps, question = ray.get(question), None
            service.send(steps)
        elif time.monotonic() - told > _REPORT_SECONDS:
            if question is None:
                question = member.actor.steps_done.remote(ticket)
            else:
                service.send(steps)  # The worker is silent, but this process is not.
            told = time.monotonic()
    return ray.get(pending)


def _run(path: str, address: str, digest: str) -> None:
    stop = stop_requests()
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(path)
    listener.listen(socket.SOMAXCONN)
    ray_cluster.provide_node(address)  # That can take longer than the relay may be silent.
    announce_ready(path)
    threading.Thread(target=_follow_cluster, args=(listener, address, int(digest))).start()
    stop.wait()
    os._exit(0)  # Ray ends the workers of a process that is gone. Leaving in order can hang.


if __name__ == "__main__":
    _run(*sys.argv[1:])
