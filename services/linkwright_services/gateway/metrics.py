"""The gateway's metrics. No label holds a name, so the number of series is fixed."""

from prometheus_client import Counter, Gauge, Histogram

from linkwright_api.robots import RobotState, StopReason

LATENESS = Histogram(
    "linkwright_gateway_tick_lateness_seconds",
    "How long after its time a tick of the control loop had served its last robot.",
    buckets=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.25, 1.0),
)
TRACKING = Gauge(
    "linkwright_gateway_tracking_error_ratio",
    "The largest tracking error of any moving joint, over its limit.",
)
LEASES = Gauge("linkwright_gateway_leases", "Leases that are held.")
LEASE_EVENTS = Counter("linkwright_gateway_lease_events_total", "What befell leases.", ["event"])
LATCHED = Gauge("linkwright_gateway_stop_latched", "1 while the emergency stop is latched.")
STOPS = Counter("linkwright_gateway_stops_total", "Motions that were cut short.", ["reason"])
MOTIONS = Counter("linkwright_gateway_motions_total", "Motions that have ended.", ["outcome"])
ROBOTS = Gauge("linkwright_gateway_robots", "Robots in each state.", ["state"])

STATES = [state for state in RobotState if state is not RobotState.UNKNOWN]

for _metric, _values in (
    (LEASE_EVENTS, ("acquired", "refused", "forced", "lapsed", "returned", "revoked", "stale")),
    (STOPS, [reason for reason in StopReason if reason is not StopReason.UNKNOWN]),
    (MOTIONS, ("completed", "stopped")),
):
    for _value in _values:
        _metric.labels(_value)
