"""The settings of the driver `mujoco`."""

from dataclasses import replace

from linkwright.checks import Floats, as_choice, as_numbers
from linkwright.formats.extras import require_extra
from linkwright.formats.quantities import Dimension
from linkwright.formats.yaml_tree import Node
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Pose
from linkwright_services.gateway.drivers.faults import read_faults
from linkwright_services.gateway.drivers.protocol import Driver
from linkwright_services.gateway.drivers.setup import Opener, Setup, positive

MOST_BOXES = 1000


def configure(setup: Setup) -> Opener:
    """Check the settings, and that MuJoCo takes the model."""
    require_extra("mjcf", "mujoco", "the driver 'mujoco'")
    from linkwright_services.gateway.drivers.physics_robot import PhysicsRobot, fault_targets
    from linkwright_services.gateway.drivers.physics_scene import EARTH, Scene, Surroundings

    settings = setup.settings(["ground", "friction", "gravity", "boxes", "contacts", "faults"])
    model = setup.model._read()
    around = Surroundings(gravity=model.header.gravity if any(model.header.gravity) else EARTH)
    if node := settings.get("gravity"):
        around = replace(around, gravity=_vector(node, "gravity", "plain number"))
    if node := settings.get("friction"):
        around = replace(around, friction=positive(node, "friction"))
    if node := settings.get("boxes"):
        if len(items := node.items("boxes")) > MOST_BOXES:
            raise node.error(f"there are more boxes than the limit of {MOST_BOXES}")
        around = replace(around, boxes=[_box(item) for item in items])
    contacts = []
    for item in settings["contacts"].items("contacts") if "contacts" in settings else ():
        with item.blamed():
            contacts.append(as_choice(item.name("a link"), "link", model.links))
    scene = Scene(model, setup.joints, around)
    scene.notices.flush()
    faults = read_faults(settings.get("faults"), setup.joints, fault_targets(setup, scene))
    if node := settings.get("ground"):
        around = replace(around, ground=node.number("ground", "length"))
    elif model.header.base is not None:
        around = replace(around, ground=scene.lowest_point())

    def start(positions: Floats | None) -> Driver:
        posed = model if positions is None else _posed(model, positions)
        scene = Scene(posed, setup.joints, around)
        robot = PhysicsRobot(replace(setup, model=from_model(posed)), scene, faults, contacts)
        if positions is not None and around.ground is not None and model.header.base is not None:
            robot.lift(around.ground - scene.lowest_point())
        robot.settle()
        return robot

    return Opener(start, is_simulated=True)


def _posed(model: Model, positions: Floats) -> Model:
    model = model.copy()
    for (_, joint, index), position in zip(columns_of(model), positions, strict=True):
        coordinates = list(model.read(("joint", joint.name)))
        coordinates[index] = position
        model.write(("joint", joint.name), coordinates)
    return model


def _vector(node: Node, what: str, dimension: Dimension) -> tuple[float, ...]:
    with node.blamed():
        return as_numbers([item.number(what, dimension) for item in node.items(what)], 3, what)


def _box(node: Node) -> tuple[Pose, tuple[float, ...]]:
    entries = node.mapping("a box", ("size", "xyz", "rpy"), required=("size", "xyz"))
    if min(edges := _vector(entries["size"], "size", "length")) <= 0:
        raise entries["size"].error("each edge of a box must be above zero")
    rpy = _vector(entries["rpy"], "rpy", "angle") if "rpy" in entries else (0.0, 0.0, 0.0)
    return Pose(_vector(entries["xyz"], "xyz", "length"), rpy), edges
