"""Record a motion, look it over, and have a robot make it."""

from linkwright.contact.plans import ContactPlan
from linkwright_api.robots import RobotState, RobotStatus
from linkwright_clients.campaigns.campaign import CampaignStatus
from linkwright_services.console.panels import elements as ui
from linkwright_services.console.panels.elements import Node, do, node
from linkwright_services.console.panels.status import robot_chips
from linkwright_services.console.tab import Tab
from linkwright_services.console.wording import as_sentence
from linkwright_services.console.workspace import Workspace

_MOST_EVENTS = 8


def motion(tab: Tab) -> list[Node]:
    """Show the steps in the order in which they are taken."""
    workspace, robot = tab.opened(), tab.pilot.robot
    sections = [_recording(tab, workspace), _robot(tab, robot)]
    if robot:
        sections += [_run(tab, workspace, robot), following(tab)]
    return sections + [_campaign(tab, each) for each in tab.pilot.live_campaigns]


def _recording(tab: Tab, workspace: Workspace) -> Node:
    discard = ui.button("Discard", do("discard"), ".danger")
    if (recorder := workspace.recorder) is not None:
        state = (
            f"It has ended: {recorder.ended}."
            if recorder.ended
            else "Drag the model, here or in Inspect."
        )
        content = [
            ui.row(ui.button("Finish", do("finish"), ".primary.grow"), discard),
            ui.hint(f"{state} Moves so far: {len(recorder):,}."),
        ]
    elif recorded := workspace.recorded:
        last, step = len(recorded.trajectory) - 1, tab.view.step
        is_playing = tab.view.played_at is not None
        scrubber = node(
            "input", type="range", min=0, max=last, value=step, do=do("scrub"), aria_label="Step"
        )
        content = [
            ui.row(ui.button("Pause" if is_playing else "Play", do("play")), scrubber),
            ui.hint(f"The ghost is at step {step:,} of {last:,}."),
        ]
        if recorded.plan:
            content += [*_contacts(recorded.plan, min(step, last)), discard]
        else:
            save = ui.button("Save as a task file", do("save_task"), ".grow")
            content.append(ui.row(save, discard))
    else:
        content = [
            ui.button("● Record", do("record"), ".primary"),
            ui.hint("Then drag the model. No robot moves until you run the recording."),
        ]
        if workspace.plan_job.value:
            content.append(ui.button("Open its contact plan", do("open_plan")))
    return ui.section("1 · Record", *content, enabled=tab.may_edit)


def _contacts(plan: ContactPlan, row: int) -> list[Node]:
    """Show what touches at a row, and the events about it as buttons that go there."""
    touching = [
        ui.chip(f"{name} slides", "warn") if slides else ui.chip(name)
        for name, touches, slides in zip(
            plan.points, plan.touching[row], plan.sliding[row], strict=True
        )
        if touches
    ]
    first = max(sum(event.row <= row for event in plan.events) - _MOST_EVENTS // 2, 0)
    first = min(first, max(len(plan.events) - _MOST_EVENTS, 0))
    events = [
        ui.button(f"{event.row:,}: {event}", do("scrub", value=event.row, event=number), ".plain")
        for number, event in enumerate(plan.events[first : first + _MOST_EVENTS], first)
    ]
    peak = ui.hint(f"The largest torque here is {abs(plan.torques[row]).max(initial=0):.1f} N m.")
    return [ui.row(*touching, wraps=True), peak, *events]


def _robot(tab: Tab, robot: RobotStatus | None) -> Node:
    pilot, cannot = tab.pilot, not tab.may_edit
    if robot is None:
        add = ui.button("Add a simulated robot", do("add_robot"), disabled=cannot)
        return ui.section(
            "2 · Robot", ui.hint("The gateway has no robot with this model's joints."), add
        )
    if pilot.has_lease:
        lease = ui.button("Give the lease back", do("return_lease"), disabled=cannot)
    elif robot.holder:
        label = f"Take the lease from {robot.holder}"
        lease = ui.button(
            label, do("take_lease", value=robot.name, force=True), ".danger", disabled=cannot
        )
    else:
        lease = ui.button(
            "Take the lease", do("take_lease", value=robot.name), ".primary", disabled=cannot
        )
    names = ui.choice("Robot", pilot.fitting, robot.name, do("choose_robot"))
    kind = ui.chip("simulated") if robot.is_simulated else ui.chip("real", "warn")
    return ui.section(
        "2 · Robot",
        names if len(pilot.fitting) > 1 else None,
        ui.row(*robot_chips(robot), kind, wraps=True),
        node("p.warn", as_sentence(robot.detail)) if robot.detail else None,
        lease,
        ui.button("Bring the model to the robot", do("match_robot"), disabled=cannot),
    )


def _run(tab: Tab, workspace: Workspace, robot: RobotStatus) -> Node:
    pilot = tab.pilot
    if pilot.motion:
        is_paused = robot.state is RobotState.PAUSED
        pause = ui.button(
            "Resume" if is_paused else "Pause", do("pause_motion", value=not is_paused), ".grow"
        )
        return ui.section(
            "3 · Run",
            node("progress", max=robot.duration or 1, value=robot.progress),
            ui.row(pause, ui.button("End the motion", do("end_motion"), ".danger.grow")),
        )
    lacks = "Record a motion first." if not workspace.recorded else ""
    lacks = lacks or ("" if pilot.has_lease else "Take the lease to move the robot.")
    speed = ui.number("Speed", round(100 * pilot.speed), do("speed"), min=1, max=100)
    return ui.section(
        "3 · Run",
        ui.field("Speed, %", speed),
        ui.row(
            ui.button("Check", do("check"), disabled=not workspace.recorded, title="Nothing moves"),
            ui.button("Go to its start", do("run", value="approach"), disabled=bool(lacks)),
            ui.button("Run", do("run"), ".primary.grow", disabled=bool(lacks)),
        ),
        ui.hint(lacks) if lacks else None,
        enabled=tab.may_edit,
    )


def following(tab: Tab) -> Node:
    """Have the robot follow the model while the dead-man is held."""
    pilot = tab.pilot
    if not pilot.following:
        start = ui.button("Follow the model", do("follow"), disabled=not pilot.has_lease)
        about = ui.hint("Or, with the lease, have the robot follow your drags as you make them.")
        return ui.section("Live", about, start, enabled=tab.may_edit)
    is_held = pilot.robot is not None and pilot.robot.state is RobotState.FOLLOWING
    return ui.section(
        "Live",
        node(
            "button",
            "Hold this or the space bar to move",
            id="dead-man",
            key="dead-man",
            type="button",
            aria_pressed=ui.flag(is_held),
        ),
        ui.button("Stop following", do("stop_following")),
    )


def _campaign(tab: Tab, status: CampaignStatus) -> Node:
    def order(label: str, style: str = "") -> Node:
        message = do("campaign", value=status.name, order=label.lower())
        return ui.button(
            label, message | ({"steps": status.steps_done} if label == "Confirm" else {}), style
        )

    first = {"running": "Pause", "paused": "Resume", "confirming": "Confirm"}[status.state]
    return ui.section(
        "Campaign",
        ui.row(ui.name(f"{status.name}, on {status.robot}"), ui.chip(status.state, "warn")),
        node("progress", max=status.most_motions or 1, value=status.motions_done),
        ui.hint(f"Motion {status.motions_done:,} of {status.most_motions:,}. Step: {status.step}"),
        node("p.warn", status.reason) if status.reason else None,
        ui.row(order(first, ".grow"), order("Abort", ".danger")),
        enabled=tab.may_edit,
    )
