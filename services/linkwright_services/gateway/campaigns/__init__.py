"""Campaigns: long sequences of motions that run in the gateway, and outlive their client."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import grpc

from linkwright.errors import LinkwrightError
from linkwright_api import data_folder
from linkwright_api.v1.campaign_service_pb2_grpc import add_CampaignServiceServicer_to_server
from linkwright_api.v1.recording_service_pb2_grpc import add_RecordingServiceServicer_to_server
from linkwright_services.gateway.campaigns.roster import Roster
from linkwright_services.gateway.campaigns.servicer import Campaigns
from linkwright_services.gateway.campaigns.store import CampaignStore
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.recording.archive import Archive
from linkwright_services.gateway.recording.recorder import Recorder
from linkwright_services.gateway.recording.servicer import Recordings
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.settings import Settings


@contextmanager
def serve_campaigns(
    server: grpc.Server, fleet: Fleet, database: Database, settings: Settings
) -> Iterator[None]:
    """Serve campaigns and record every robot for a block, which must end before the fleet does."""

    def joints_of(robot: str) -> Sequence[str]:
        try:
            return fleet.get(robot).rules.names
        except LinkwrightError:
            return ()

    archive = Archive(settings.folder / data_folder.RECORDINGS, settings.recordings_megabytes << 20)
    with (
        closing(Recorder(archive, joints_of)) as recorder,
        fleet.feed.subscribed(recorder.receive, recorder.is_behind),
        closing(Roster(fleet, CampaignStore(database), recorder)) as roster,
    ):
        add_CampaignServiceServicer_to_server(Campaigns(roster), server)
        add_RecordingServiceServicer_to_server(Recordings(recorder), server)
        yield
