"""Find, open and draw a model's contact plan. A job with the model's name as its label holds it."""

from itertools import pairwise

from linkwright.contact.plans import ContactPlan
from linkwright.errors import InputError
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright_api.models import model_of
from linkwright_clients.client import Client
from linkwright_services.console.recording import Recorded
from linkwright_services.console.scene.survey import Survey


def newest_plan(client: Client, model: str) -> str | None:
    """Return the id of the job that holds the latest plan for a model."""
    wanted = ("contact_plan", model, "done")
    jobs = [job.id for job in client.jobs() if (job.kind, job.label, job.state) == wanted]
    return jobs[-1] if jobs else None


def opened_plan(client: Client, job: str, model: Model) -> Recorded:
    """Fetch a plan, which must have the model's joints."""
    plan = ContactPlan.from_data(client.job(job).result())
    if {name for name, _, _ in columns_of(model)} != set(plan.trajectory.joint_names):
        raise InputError("the contact plan is for a robot with other joints than this model's")
    return Recorded(model_of(plan.pose(0)), "", plan.trajectory, plan)


def survey_at(plan: ContactPlan, row: int) -> Survey:
    """Return the surfaces' profiles, and the contact forces at a row."""
    is_on, sheets = plan.touching[row], plan.task._scene.sheets
    places, forces = plan.places[row, is_on].tolist(), plan.forces[row, is_on].tolist()
    return Survey(
        forces=tuple(zip(map(tuple, places), map(tuple, forces), strict=True)),
        ground=tuple(side for s in sheets for side in pairwise(map(tuple, s.corners.tolist()))),
    )
