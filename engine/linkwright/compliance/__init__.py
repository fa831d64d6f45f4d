"""Plan a tool's stiffness along with its path. What this exports is public."""

from linkwright.compliance.events import PathError
from linkwright.compliance.measuring import compliance_of
from linkwright.compliance.plans import CompliancePlan, improve, plan_compliance
from linkwright.compliance.realising import realise
from linkwright.compliance.roadmaps import roadmap, self_motions
from linkwright.compliance.setpoints import read_setpoints
from linkwright.compliance.task import ComplianceTask
from linkwright.compliance.task_file import load_compliance_task

__all__ = [
    "CompliancePlan",
    "ComplianceTask",
    "PathError",
    "compliance_of",
    "improve",
    "load_compliance_task",
    "plan_compliance",
    "read_setpoints",
    "realise",
    "roadmap",
    "self_motions",
]
