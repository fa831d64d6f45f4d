"""Carry an error across the wire as the same class, with the same message."""

import grpc

from linkwright import errors
from linkwright_api.v1.common_pb2 import Error

ERROR_KEY = "linkwright-error-bin"
REQUEST_ID_KEY = "x-request-id"
NAME_KEY = "linkwright-name-bin"  # What a caller calls itself, where there are no operators.
LONGEST_MESSAGE = 20_000
LARGEST_METADATA_BYTES = 1 << 20

# A subclass stands before its base. UNAVAILABLE is the only status that invites a retry.
_KINDS = (
    (errors.UnknownNameError, Error.KIND_UNKNOWN_NAME, grpc.StatusCode.NOT_FOUND),
    (errors.RuleError, Error.KIND_RULE, grpc.StatusCode.FAILED_PRECONDITION),
    (errors.FileError, Error.KIND_FILE, grpc.StatusCode.INVALID_ARGUMENT),
    (errors.InputError, Error.KIND_INPUT, grpc.StatusCode.INVALID_ARGUMENT),
    (errors.MotionError, Error.KIND_MOTION, grpc.StatusCode.FAILED_PRECONDITION),
    (errors.ConflictError, Error.KIND_CONFLICT, grpc.StatusCode.ABORTED),
    (errors.AccessError, Error.KIND_ACCESS, grpc.StatusCode.PERMISSION_DENIED),
    (errors.ServiceError, Error.KIND_SERVICE, grpc.StatusCode.UNAVAILABLE),
    (errors.LinkwrightError, Error.KIND_UNSPECIFIED, grpc.StatusCode.UNKNOWN),
)


def error_to_message(error: errors.LinkwrightError) -> tuple[Error, grpc.StatusCode]:
    """Return the message for an error, and the status that goes with it."""
    kind, status = next((k, s) for error_class, k, s in _KINDS if isinstance(error, error_class))
    name = error.name if isinstance(error, errors.UnknownNameError) else ""
    return Error(kind=kind, message=_sendable(str(error)), name=_sendable(name)), status


def error_from_message(message: Error) -> errors.LinkwrightError:
    """Rebuild the error that a service raised."""
    if message.kind == Error.KIND_UNKNOWN_NAME:
        return errors.UnknownNameError(message.message, name=message.name)
    classes = {kind: error_class for error_class, kind, _ in _KINDS}
    return classes.get(message.kind, errors.LinkwrightError)(message.message)


def _sendable(text: str) -> str:
    return text[:LONGEST_MESSAGE].encode(errors="backslashreplace").decode()
