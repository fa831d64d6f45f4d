"""Actions that record a motion, and that move a robot."""

import time

from linkwright.checks import as_choice
from linkwright.contact.plans import SLOWLY
from linkwright.errors import ConflictError, InputError
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.trajectory import Trajectory
from linkwright_api.models import model_of
from linkwright_api.robots import as_between
from linkwright_clients.robot import Robot
from linkwright_services.console.actions.editing import apply
from linkwright_services.console.actions.table import Message, action
from linkwright_services.console.contact_plans import opened_plan
from linkwright_services.console.matching import matching_edits
from linkwright_services.console.real_robot import as_base
from linkwright_services.console.recording import Recorded
from linkwright_services.console.tab import Tab


@action("model")
def record(tab: Tab, message: Message) -> None:
    tab.opened().record()


@action("model")
def finish(tab: Tab, message: Message) -> None:
    tab.opened().finish_recording()
    tab.view.step = len(_recorded(tab).trajectory) - 1


@action("model")
def open_plan(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    if (job := workspace.plan_job.value) is None:
        raise InputError("this model has no contact plan")
    recorded = opened_plan(workspace.client, job, tab.model)
    tab.view.step, tab.pilot.speed = 0, min(tab.pilot.speed, SLOWLY)
    workspace.recorder, workspace.recorded = None, recorded


@action("model")
def discard(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    workspace.recorder = workspace.recorded = None


@action("at once")
def scrub(tab: Tab, message: Message) -> None:
    last = len(_recorded(tab).trajectory) - 1
    tab.view.step, tab.view.played_at = min(max(round(message.number), 0), last), None


@action("at once")
def play(tab: Tab, message: Message) -> None:
    view = tab.view
    if view.played_at is None and view.step >= len(_recorded(tab).trajectory) - 1:
        view.step = 0
    view.played_at = time.monotonic() if view.played_at is None else None


@action("model")
def save_task(tab: Tab, message: Message) -> None:
    tab.send(
        {"download": {"name": f"{tab.opened().name}-motion.yaml", "text": _recorded(tab).text}}
    )


@action("at once", for_viewers=True)
def choose_robot(tab: Tab, message: Message) -> None:
    tab.pilot.choose(message.name)


@action("robot")
def add_robot(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    model = workspace.recorded.start if workspace.recorded else tab.model
    tab.pilot.client.add_simulated_robot(workspace.name, from_model(model))


@action("model")
def match_robot(tab: Tab, message: Message) -> None:
    robot, model = (
        tab.pilot.client.robot(tab.pilot.shown().name).status(),
        model_of(tab.opened().shared),
    )
    apply(tab, matching_edits(model, robot.positions, as_base(robot.base)))


@action("robot")
def take_lease(tab: Tab, message: Message) -> None:
    tab.pilot.take_lease(message.name, force=message.get("force") is True)


@action("robot")
def return_lease(tab: Tab, message: Message) -> None:
    tab.pilot.return_lease()


@action("at once")
def speed(tab: Tab, message: Message) -> None:
    tab.pilot.speed = as_between(message.value, "the speed in per cent", 1, 100) / 100


@action("robot")
def check(tab: Tab, message: Message) -> None:
    robot = tab.pilot.client.robot(tab.pilot.shown().name)
    start, trajectory = _motion_for(robot, tab)
    verdict = robot.check(trajectory, model=from_model(start))
    seconds = verdict.duration / tab.pilot.speed
    tab.tell(
        ". ".join([f"the motion passes every check, and takes {seconds:.1f} s", *verdict.notes])
    )


@action("robot")
def run(tab: Tab, message: Message) -> None:
    (start, trajectory), pilot = _motion_for(tab.pilot.leased(), tab), tab.pilot
    begin = pilot.leased().approach if message.value == "approach" else pilot.leased().start
    motion = begin(trajectory, model=from_model(start), speed=pilot.speed)
    pilot.watch(motion)
    tab.tell(". ".join(motion.verdict.notes))


@action("at once")
def pause_motion(tab: Tab, message: Message) -> None:
    if motion := tab.pilot.motion:
        motion.resume() if message.value is False else motion.pause()


@action("at once")
def end_motion(tab: Tab, message: Message) -> None:
    if motion := tab.pilot.motion:
        motion.stop()


@action("robot")
def follow(tab: Tab, message: Message) -> None:
    tab.pilot.follow(tab.opened().name)


@action("at once")
def dead_man(tab: Tab, message: Message) -> None:
    tab.pilot.hold_dead_man(message.value is True)


@action("robot")
def stop_following(tab: Tab, message: Message) -> None:
    tab.pilot.stop_following()


@action("robot")
def release_stop(tab: Tab, message: Message) -> None:
    tab.pilot.client.release()


@action("robot")
def campaign(tab: Tab, message: Message) -> None:
    order = as_choice(message.get("order"), "order", ("pause", "resume", "confirm", "abort"))
    found = tab.pilot.client.campaign(message.name)
    if order != "confirm":
        getattr(found, order)()
    elif (status := found.status()).steps_done == message.get("steps"):
        found.confirm(status)
    else:
        raise ConflictError("that question has been answered already")
    tab.pilot.campaigns.refresh()


def _motion_for(robot: Robot, tab: Tab) -> tuple[Model, Trajectory]:
    """The gateway knows nothing of a plan's contacts, so its torques are checked here."""
    recorded = _recorded(tab)
    if recorded.plan:
        recorded.plan.checked(robot.model())
    return recorded.start, recorded.trajectory


def _recorded(tab: Tab) -> Recorded:
    if (recorded := tab.opened().recorded) is None:
        raise InputError("record a motion first")
    return recorded
