"""The settings of the driver `dynamixel`."""

import os
from math import degrees

from linkwright.formats.extras import require_extra
from linkwright.formats.yaml_tree import Node
from linkwright_services.gateway.drivers.dynamixel_ax import AxSeries
from linkwright_services.gateway.drivers.dynamixel_servos import BusSettings, Series, Servo
from linkwright_services.gateway.drivers.dynamixel_x import (
    SHORTEST_WATCHDOG,
    WATCHDOG_UNIT,
    XSeries,
)
from linkwright_services.gateway.drivers.hardware import DeviceDriver
from linkwright_services.gateway.drivers.setup import (
    JointSetup,
    Opener,
    Setup,
    positive,
    require_distinct,
)

WATCHDOG = 0.5
_SERIES: dict[int, type[Series]] = {1: AxSeries, 2: XSeries}


def configure(setup: Setup) -> Opener:
    """Check the settings, and that each joint fits its servo."""
    require_extra("dynamixel", "dynamixel_sdk", "the driver 'dynamixel'")
    from dynamixel_sdk import PortHandler

    required = ("port", "protocol", "baud")
    settings = setup.settings((*required, "stall_torque", "watchdog", "reboot"), required)
    series = _SERIES[settings["protocol"].count("protocol", 1, 2)]
    for key in ("watchdog", "reboot"):
        if key in settings and series is AxSeries:
            raise settings[key].error(f"a servo of protocol 1.0 has no {key}")
    baud = settings["baud"].count("baud", 1, 10**8)
    if PortHandler("").getCFlagBaud(baud) < 0:
        raise settings["baud"].error(f"dynamixel-sdk has no rate of {baud} baud")
    bus = BusSettings(
        port=str(settings["port"].file("port").absolute()),
        baud=baud,
        wait=setup.feedback_age / 8,
        watchdog=_watchdog(settings["watchdog"]) if "watchdog" in settings else WATCHDOG,
        reboot="reboot" in settings and settings["reboot"].flag("reboot"),
    )
    torques = _stall_torques(settings.get("stall_torque"), setup.motors)
    servos = [_servo(m, series, torques.get(m.name, series.STALL_TORQUE)) for m in setup.motors]
    require_distinct(setup.motors, [servo.id for servo in servos])
    return Opener(
        lambda _: DeviceDriver(setup, series(bus, servos)),
        uses=f"the port {os.path.realpath(bus.port)}",
    )


def _watchdog(node: Node) -> float:
    seconds, longest = node.number("watchdog", "time"), 127 * WATCHDOG_UNIT
    if seconds and not SHORTEST_WATCHDOG <= seconds <= longest:
        raise node.error(f"watchdog must be from {SHORTEST_WATCHDOG} to {longest} s, or 0 for none")
    return seconds


def _stall_torques(node: Node | None, motors: list[JointSetup]) -> dict[str, float]:
    if node is None:
        return {}
    names = [motor.name for motor in motors]
    is_one = isinstance(node.value, str)
    given = dict.fromkeys(names, node) if is_one else node.mapping("stall_torque", names)
    return {name: positive(item, "stall_torque") for name, item in given.items()}


def _servo(motor: JointSetup, series: type[Series], stall_torque: float) -> Servo:
    if motor.id.value == motor.name and not motor.name.isdigit():
        raise motor.id.error(f"joint {motor.name!r} needs its servo's `id`, or `passive: true`")
    if not motor.limits.angular:
        raise motor.id.error(f"joint {motor.name!r} slides, and a servo turns")
    number = motor.id.count("id", 0, series.MOST_ID)
    speed = motor.limits.speed or 0.0
    servo = Servo(number, motor.name, *motor.device_range, speed, motor.stiffness, stall_torque)
    if not series.reaches(servo):
        raise motor.id.error(
            f"joint {motor.name!r} would take its servo from {degrees(servo.lower):.1f} to "
            f"{degrees(servo.upper):.1f} deg, and that reaches "
            f"±{degrees(series.MIDDLE * series.COUNT):.0f} deg. Give the joint narrower `limits`"
        )
    return servo
