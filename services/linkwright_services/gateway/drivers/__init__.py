"""How the gateway talks to robots."""

from linkwright_services.gateway.drivers.faults import Fault, Injectable
from linkwright_services.gateway.drivers.hardware import Device, DeviceDriver
from linkwright_services.gateway.drivers.protocol import Driver, Feedback, Setpoint
from linkwright_services.gateway.drivers.robots_file import RobotSpec, Tolerances, load_robots
from linkwright_services.gateway.drivers.setup import JointSetup, Opener, Setup
from linkwright_services.gateway.drivers.simulator import Simulator

__all__ = [
    "Device",
    "DeviceDriver",
    "Driver",
    "Fault",
    "Feedback",
    "Injectable",
    "JointSetup",
    "Opener",
    "RobotSpec",
    "Setpoint",
    "Setup",
    "Simulator",
    "Tolerances",
    "load_robots",
]
