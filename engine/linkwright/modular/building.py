"""Attach, connect and detach modules, by the ordinary edits.

A model keeps nothing for this but each link's type. A connector is a real joint between two
modules, whose z runs along it, so the faces that are in use can be read off the joints.
"""

from linkwright.checks import as_name
from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures
from linkwright.linkage.bodies import combined, moved_body
from linkwright.linkage.edits.joints import add_joint, aimed, set_motor_limits
from linkwright.linkage.edits.links import add_link, remove_link
from linkwright.linkage.edits.topology import invert, make_closure, make_tree
from linkwright.linkage.elements import Joint, Link
from linkwright.linkage.model import Model
from linkwright.modular.catalogs import Catalog, ModuleType
from linkwright.modular.plugs import CONNECTOR_COLOUR, End, Plug, bare_module, plug, without_mass
from linkwright.modular.ports import DIRECTIONS, PORTS, as_port, nearest_face
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Pose, PoseLike


def attach(
    model: Model,
    catalog: Catalog,
    name: str,
    type_name: str,
    parent: str,
    parent_port: object,
    port: object,
    joint: str | None,
    length: object,
    at: PoseLike | None,
) -> None:
    """See `attach_module`."""
    name, holder = as_name(name, "a module's name"), model.link(parent)
    try:
        kind = catalog.module(type_name)
    except InputError as error:
        error.args = (f"for module {name!r}, {error}",)
        raise
    joint = f"to_{name}" if joint is None else joint
    plugged = None
    if parent_port is None and port is None and not holder.module:
        if length is not None:
            raise InputError(f"module {name!r} is a base, which has no connector and no length")
        at = model.pose(holder.name) if at is None else at
    elif parent_port is None or port is None or at is not None:
        raise InputError(
            f"module {name!r} is placed on module {holder.name!r} by parent_port and port, "
            "and needs both of them and no `at`"
        )
    else:
        end = End(name, kind, as_port(port, name))
        plugged = plug(catalog, _free_end(model, catalog, holder.name, parent_port), end, length)
        at = model.pose(holder.name) @ _frame(holder) @ plugged.X_PC
    add_link(model, name, at, sublinkage=holder.sublinkage, virtual=False)
    model.put(bare_module(model.links[name], kind))
    if plugged:
        _join(model, joint, plugged)
    else:
        add_joint(model, joint, "fixed", holder.name, name, virtual=False)


def connect(
    model: Model,
    catalog: Catalog,
    parent: str,
    parent_port: object,
    child: str,
    port: object,
    joint: str | None,
    length: object,
) -> None:
    """See `connect_modules`."""
    ends = _free_end(model, catalog, parent, parent_port), _free_end(model, catalog, child, port)
    if parent == child:
        raise RuleError(f"{ends[0]} cannot be joined to the same module")
    name = f"{parent}_to_{child}" if joint is None else joint
    _join(model, name, plug(catalog, *ends, length), is_closure=True)
    model.write(("joint", name), closures.read_off_tree(model, model.joints[name]))


def detach(model: Model, catalog: Catalog, name: str) -> None:
    """See `detach_module`."""
    _type_of(catalog, model.link(name))
    is_loose = dict.fromkeys(_branch(model, name))
    while holder := _holder(model, name, is_loose):
        for link in _hang_by(model, holder, name, is_loose):
            del is_loose[link]
    for link in reversed(is_loose):
        for joint in _connectors(model, link):
            if (other := _other(joint, link)) not in is_loose:
                _take_connector_off(model, catalog, joint, other)
        remove_link(model, link)


def _join(model: Model, name: str, plugged: Plug, is_closure: bool = False) -> None:
    parent, child, motor = plugged.parent, plugged.child, plugged.motor
    axis = [-part for part in DIRECTIONS[child.port.face]]
    limits = motor.limits if motor else None
    add_joint(
        model, name, plugged.joint_type, parent.module, child.module, limits=limits, virtual=False
    )
    if is_closure and model.is_tree(model.joints[name]):
        make_closure(model, name)
    # Its frames come from the catalog, and not from where the two modules are now.
    X_CJ = aimed(model.joints[name], axis)
    parent_offset = _frame(model.links[parent.module]) @ plugged.X_PC @ X_CJ
    child_offset = (_frame(model.links[child.module]) @ X_CJ).inverse()
    model.put(model.joints[name]._replace(parent_offset=parent_offset, child_offset=child_offset))
    if motor:
        set_motor_limits(model, name, speed=motor.speed, effort=motor.effort)
    carrier = model.links[(parent if plugged.is_on_parent else child).module]
    model.put(combined(carrier, moved_body(plugged.part(), _frame(carrier))))


def _take_connector_off(model: Model, catalog: Catalog, joint: Joint, module: str) -> None:
    """Remove the mass and shape of a joint's connector from a module, if that carries them."""
    link, face = model.links[module], _face(model, joint, module)
    for shape in link.shapes:
        middle = (_frame(link).inverse() @ shape.pose).xyz
        if shape.rgba == CONNECTOR_COLOUR and nearest_face(middle) == face and link.inertial:
            other, own = (
                _end_of(model, catalog, joint, end) for end in (_other(joint, module), module)
            )
            part = moved_body(plug(catalog, other, own, shape.size[1]).part(), _frame(link))
            assert part.inertial is not None
            shapes = tuple(each for each in link.shapes if each is not shape)
            model.put(
                link._replace(inertial=without_mass(link.inertial, part.inertial), shapes=shapes)
            )


def _holder(model: Model, leaving: str, loose: dict[str, None]) -> Joint | None:
    """Find a connector that holds one of the loose modules from outside."""
    if len(model.joints) == len(model.links) - len(model.roots):
        return None
    joints = (
        (link, joint) for link in loose if link != leaving for joint in _connectors(model, link)
    )
    return next(
        (j for link, j in joints if not model.is_tree(j) and _other(j, link) not in loose), None
    )


def _hang_by(model: Model, holder: Joint, leaving: str, loose: dict[str, None]) -> list[str]:
    """Hang a loose branch from its `holder` in place of the module that leaves, and list it."""
    top = holder.child if holder.child in loose else holder.parent
    path, link = [], top
    while link != leaving:
        path.append(model.joints[model.links[link].joint or ""])
        link = path[-1].parent
    for joint in path:
        make_closure(model, joint.name)
    for joint in [holder, *path[:-1]]:
        if joint is not holder or holder.child != top:
            invert(model, joint.name)
        make_tree(model, joint.name)
    return _branch(model, top)


def _branch(model: Model, top: str) -> list[str]:
    """List a module and all those that hang from it by connectors."""
    modules = [top]
    for module in modules:
        joints = _connectors(model, module)
        modules.extend(j.child for j in joints if j.parent == module and model.is_tree(j))
    return modules


def _free_end(model: Model, catalog: Catalog, module: str, port: object) -> End:
    link = model.link(module)
    end = End(link.name, _type_of(catalog, link), as_port(port, link.name))
    for joint in _connectors(model, link.name):
        if _face(model, joint, link.name) == end.port.face:
            raise RuleError(
                f"{end} is taken: its face {end.port.face} has the connector to module "
                f"{_other(joint, link.name)!r}"
            )
    return end


def _end_of(model: Model, catalog: Catalog, joint: Joint, module: str) -> End:
    """Return a connector's end, with any pin: that makes no difference to its mass."""
    face = _face(model, joint, module)
    port = next(port for port in PORTS if port.face == face)
    return End(module, _type_of(catalog, model.links[module]), port)


def _type_of(catalog: Catalog, link: Link) -> ModuleType:
    if not link.module or not link.shapes:
        raise RuleError(f"link {link.name!r} is not a module, so it has no ports")
    kind = catalog.modules.get(link.module[0])
    if kind is None or kind.mark != link.module:
        raise RuleError(
            f"module {link.name!r} is a {link.module[0]} of another catalog. Give that as `catalog`"
        )
    return kind


def _frame(link: Link) -> Pose:
    """Return a module's own frame in its link, whose frame calibration may have moved."""
    return link.shapes[0].pose if link.shapes else IDENTITY


def _connectors(model: Model, module: str) -> list[Joint]:
    joints = model.joints_at(module)
    return [j for j in joints if not j.virtual and model.links[_other(j, module)].module]


def _other(joint: Joint, link: str) -> str:
    return joint.child if joint.parent == link else joint.parent


def _face(model: Model, joint: Joint, module: str) -> str:
    is_parent = joint.parent == module
    X_LJ = joint.parent_offset if is_parent else joint.child_offset.inverse()
    X_MJ = _frame(model.links[module]).inverse() @ X_LJ
    outward = 1.0 if is_parent != joint.inverted else -1.0
    return nearest_face(rotation.rotate(X_MJ.quat, (0.0, 0.0, outward)))
