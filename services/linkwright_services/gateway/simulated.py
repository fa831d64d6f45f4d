"""Simulated robots that a client adds."""

import numpy as np

from linkwright.checks import as_mapping, as_name, as_number
from linkwright.local import from_model
from linkwright.motion.columns import column_limits
from linkwright_api.models import model_from_json
from linkwright_api.motions import present_row
from linkwright_api.v1.gateway_service_pb2 import AddSimulatedRobotRequest
from linkwright_services.gateway.drivers import RobotSpec, Simulator, Tolerances
from linkwright_services.gateway.drivers.robots_file import FEEDBACK_AGE, TOLERANCES

START_TOLERANCE = 1e-4  # In metres or radians. Such a robot is exactly where it was sent.


def simulated_robot(request: AddSimulatedRobotRequest) -> RobotSpec:
    """Check a request, and describe its robot as a robots file would."""
    name = as_name(request.name, "the name of a robot")
    model = model_from_json(request.model_json)
    limits = column_limits(model)
    start = dict(zip(limits, present_row(model).positions[0], strict=True))
    for column, position in as_mapping(dict(request.positions), "positions", limits).items():
        start[column] = as_number(position, f"the position of {column!r}")
    first = np.array(list(start.values()))
    tracking = [TOLERANCES["tracking"]["angle" if c.angular else "length"] for c in limits.values()]
    return RobotSpec(
        name=name,
        model=from_model(model),
        limits=limits,
        tolerances=Tolerances(
            np.array(tracking), np.full(len(first), START_TOLERANCE), FEEDBACK_AGE
        ),
        driver="simulator",
        is_simulated=True,
        open=lambda positions: Simulator(list(limits), first if positions is None else positions),
    )
