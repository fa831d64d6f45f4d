"""The calls that hand out recordings."""

from collections.abc import Iterator

import grpc

from linkwright_api.fragments import FRAGMENT_BYTES
from linkwright_api.v1 import recording_service_pb2 as pb
from linkwright_api.v1.recording_service_pb2_grpc import RecordingServiceServicer
from linkwright_services.gateway.recording.recorder import Recorder


class Recordings(RecordingServiceServicer):
    """See recording_service.proto."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def ListRecordings(
        self, request: pb.ListRecordingsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.ListRecordingsResponse]:
        self._recorder.flush()
        for file in self._recorder.archive.files():
            if request.robot in ("", file.robot):
                response = pb.ListRecordingsResponse(id=file.id, robot=file.robot, size=file.size)
                response.start.FromNanoseconds(file.start)
                response.end.FromNanoseconds(file.end)
                yield response

    def ReadRecording(
        self, request: pb.ReadRecordingRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.ReadRecordingResponse]:
        with self._recorder.archive.read(request.id) as stream:
            while data := stream.read(FRAGMENT_BYTES):
                yield pb.ReadRecordingResponse(data=data)
