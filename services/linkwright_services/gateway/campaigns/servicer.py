"""The calls of campaigns."""

from collections.abc import Iterator

import grpc

from linkwright.errors import InputError
from linkwright_api import fragments
from linkwright_api.v1 import campaign_service_pb2 as pb
from linkwright_api.v1.campaign_pb2 import CampaignStatus
from linkwright_api.v1.campaign_service_pb2_grpc import CampaignServiceServicer
from linkwright_services.gateway.campaigns.control import Interruption
from linkwright_services.gateway.campaigns.roster import Roster
from linkwright_services.runtime.audit import audit
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation

_CHOICES = {
    pb.ResumeCampaignRequest.CHOICE_UNSPECIFIED: None,
    pb.ResumeCampaignRequest.CHOICE_REPEAT: "repeat",
    pb.ResumeCampaignRequest.CHOICE_SKIP: "skip",
}


class Campaigns(CampaignServiceServicer):
    """See campaign_service.proto."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster

    def StartCampaign(
        self, request_iterator: Iterator[pb.StartCampaignRequest], context: grpc.ServicerContext
    ) -> pb.StartCampaignResponse:
        request = fragments.first(request_iterator)
        status = CampaignStatus(
            name=request.name,
            robot=request.robot,
            operator=caller().name,
            speedup=request.speedup if request.HasField("speedup") else 1.0,
        )
        outcome = self._roster.start(status, request.plan, request.dry_run, cancellation(context))
        if not request.dry_run:
            audit("start campaign", request.name, f"on robot {request.robot!r}")
        return pb.StartCampaignResponse(most_motions=outcome.motions, most_seconds=outcome.seconds)

    def ListCampaigns(
        self, request: pb.ListCampaignsRequest, context: grpc.ServicerContext
    ) -> pb.ListCampaignsResponse:
        response = pb.ListCampaignsResponse(campaigns=self._roster.statuses())
        for status in response.campaigns:
            status.ClearField("measurements")
        return response

    def GetCampaign(
        self, request: pb.GetCampaignRequest, context: grpc.ServicerContext
    ) -> pb.GetCampaignResponse:
        return pb.GetCampaignResponse(status=self._status(request.name))

    def GetCampaignLog(
        self, request: pb.GetCampaignLogRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetCampaignLogResponse]:
        for events in self._roster.get(request.name).journal.log(request.after):
            yield from fragments.split(pb.GetCampaignLogResponse(events=events))

    def PauseCampaign(
        self, request: pb.PauseCampaignRequest, context: grpc.ServicerContext
    ) -> pb.PauseCampaignResponse:
        campaign, operator = self._roster.get(request.name), caller().name
        audit("pause campaign", request.name)
        campaign.interrupt(Interruption("operator", f"{operator!r} paused it", operator))
        return pb.PauseCampaignResponse(status=campaign.journal.status())

    def ResumeCampaign(
        self, request: pb.ResumeCampaignRequest, context: grpc.ServicerContext
    ) -> pb.ResumeCampaignResponse:
        if request.choice not in _CHOICES:
            raise InputError(f"this gateway knows no way to resume of number {request.choice}")
        self._roster.resume(request.name, choice := _CHOICES[request.choice], caller().name)
        audit("resume campaign", request.name, choice or "")
        return pb.ResumeCampaignResponse(status=self._status(request.name))

    def ConfirmCampaign(
        self, request: pb.ConfirmCampaignRequest, context: grpc.ServicerContext
    ) -> pb.ConfirmCampaignResponse:
        question = self._status(request.name).reason
        self._roster.get(request.name).confirm(request.steps_done, caller().name)
        audit("confirm campaign", request.name, question)
        return pb.ConfirmCampaignResponse()

    def AbortCampaign(
        self, request: pb.AbortCampaignRequest, context: grpc.ServicerContext
    ) -> pb.AbortCampaignResponse:
        campaign, operator = self._roster.get(request.name), caller().name
        audit("abort campaign", request.name)
        campaign.interrupt(Interruption("operator", f"{operator!r} aborted it", operator, True))
        return pb.AbortCampaignResponse(status=campaign.journal.status())

    def _status(self, name: str) -> CampaignStatus:
        return self._roster.get(name).journal.status()
