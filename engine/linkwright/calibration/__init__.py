"""Correct the geometry of any tree from measurements. What this exports is public."""

from linkwright.calibration.measurements import Measurements, read_measurements
from linkwright.calibration.procedure import calibrate
from linkwright.calibration.result import Calibration

__all__ = ["Calibration", "Measurements", "calibrate", "read_measurements"]
