"""The client's calls that start and find campaigns, and that fetch recordings."""

import uuid
from datetime import datetime
from pathlib import Path

from linkwright.checks import as_flag, as_name, shown
from linkwright.errors import InputError
from linkwright.formats.text import PathLike, as_path
from linkwright_api import fragments, motions
from linkwright_api.v1 import campaign_service_pb2 as pb
from linkwright_clients.campaigns.campaign import (
    Campaign,
    CampaignStatus,
    CampaignVerdict,
    status_from_message,
)
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.robot import Robot


class CampaignCalls:
    """A part of `Client`."""

    _endpoints: Endpoints

    def start_campaign(
        self,
        file: PathLike,
        robot: str | None = None,
        *,
        name: str | None = None,
        speedup: float = 1.0,
    ) -> Campaign:
        """Have the gateway check a campaign file and run it. It goes on without this client.

        Args:
            file: It is read here, with the files that it names, and its tasks are solved here.
            robot: By default, the one that the file names.
            name: Any text that no campaign has as its name. By default, one made from the file's.
            speedup: How many times faster than real time a simulated robot moves and waits.
        """
        request = self._from_file(file, robot, name, speedup)
        self._send(request)
        return Campaign(self._endpoints, request.name)

    def check_campaign(self, file: PathLike, robot: str | None = None) -> CampaignVerdict:
        """Raise what `start_campaign` would, and move nothing."""
        request = self._from_file(file, robot, None, 1.0)
        request.dry_run = True
        return self._send(request)

    def start_replay(
        self,
        file: PathLike,
        robot: str,
        *,
        approach: bool = False,
        name: str | None = None,
        speedup: float = 1.0,
    ) -> Campaign:
        """Start a campaign of the motions that were commanded in a recording.

        Args:
            file: An MCAP file, as `fetch_recording` writes it.
            robot: It must have the recorded joints.
            approach: Begin with a planned move to the first pose.
            name: As for `start_campaign`.
            speedup: As for `start_campaign`.
        """
        request = _from_recording(file, robot, approach, name, speedup)
        self._send(request)
        return Campaign(self._endpoints, request.name)

    def check_replay(
        self, file: PathLike, robot: str, *, approach: bool = False
    ) -> CampaignVerdict:
        """Raise what `start_replay` would, and move nothing."""
        request = _from_recording(file, robot, approach, None, 1.0)
        request.dry_run = True
        return self._send(request)

    def campaign(self, name: str) -> Campaign:
        """Return a campaign that the gateway keeps."""
        campaign = Campaign(self._endpoints, as_name(name, "the name of a campaign"))
        campaign.status()  # So that a wrong name fails here.
        return campaign

    def campaigns(self) -> list[CampaignStatus]:
        """Say how each campaign stands, oldest first, without their measurements."""
        service = self._endpoints.campaigns
        response = service.call(service.stub.ListCampaigns, pb.ListCampaignsRequest())
        return list(map(status_from_message, response.campaigns))

    def fetch_recording(
        self,
        robot: str,
        path: PathLike,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> None:
        """Write a robot's commands, feedback and events as one MCAP file. It is replaced whole.

        Args:
            robot: Its name. It need not exist any more.
            path: The file.
            since: By default, from the oldest that is kept. A time with no zone is local.
            until: By default, up to now.
        """
        from linkwright_clients.campaigns.recordings import fetch_entries, save_entries

        for time in (since, until):
            if not isinstance(time, datetime | None):
                raise InputError(f"since and until take a datetime, not {shown(time)}")
        name = as_name(robot, "the name of a robot")
        save_entries(fetch_entries(self._endpoints, name, since, until), as_path(path))

    def _from_file(
        self, file: PathLike, robot: str | None, name: str | None, speedup: float
    ) -> pb.StartCampaignRequest:
        from linkwright_clients.campaigns.campaign_file import CampaignFile

        campaign = CampaignFile(path := as_path(file))
        if robot is None and (robot := campaign.robot) is None:
            raise InputError(f"{path.name} has no key 'robot', so a robot must be given")
        request, gateway = _request(path, robot, name, speedup), self._endpoints.gateway
        request.plan.CopyFrom(campaign.plan(Robot(gateway, robot).model().column_limits()))
        return request

    def _send(self, request: pb.StartCampaignRequest) -> CampaignVerdict:
        service, pieces = self._endpoints.campaigns, fragments.split(request)
        response = service.call(service.stub.StartCampaign, pieces, may_repeat=request.dry_run)
        return CampaignVerdict(response.most_motions, response.most_seconds)


def _from_recording(
    file: PathLike, robot: str, approach: bool, name: str | None, speedup: float
) -> pb.StartCampaignRequest:
    from linkwright_clients.campaigns.replay import replay_plan

    request = _request(path := as_path(file), robot, name, speedup)
    request.plan.CopyFrom(replay_plan(path, as_flag(approach, "approach")))
    return request


def _request(path: Path, robot: str, name: str | None, speedup: float) -> pb.StartCampaignRequest:
    name = f"{path.stem}-{uuid.uuid4().hex[:6]}" if name is None else name
    return pb.StartCampaignRequest(
        name=as_name(name, "the name of a campaign"),
        robot=as_name(robot, "the name of a robot"),
        speedup=motions.as_speedup(speedup),
    )
