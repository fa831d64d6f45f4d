"""Reading MJCF from the model that MuJoCo compiles. Positions are MuJoCo's `qpos`."""

from math import sqrt
from typing import Any

import numpy as np

from linkwright.formats.builder import Builder, bounded, placed, unused_name
from linkwright.formats.extras import require_extra
from linkwright.formats.mjcf_constraints import add_equalities, add_tendon_limits, frame
from linkwright.formats.xml_tree import Element
from linkwright.linkage import mobility
from linkwright.linkage.bodies import moved_inertial
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.elements import WORLD, ZEROS, Inertial, Joint, Link, Shape
from linkwright.linkage.positions import from_position, merged
from linkwright.spatial.pose import IDENTITY, Pose

# By MuJoCo's mjtJoint: the type, and its numbers in `qpos`.
_JOINTS = (("free", 7), ("spherical", 4), ("prismatic", 1), ("revolute", 1))
# By MuJoCo's mjtGeom: the kind, and what turns its half sizes into ours.
_GEOMS = {
    0: ("plane", (2, 2)),
    2: ("sphere", (1,)),
    3: ("capsule", (1, 2)),
    4: ("ellipsoid", (1, 1, 1)),
    5: ("cylinder", (1, 2)),
    6: ("box", (2, 2, 2)),
}
_MESH = 7


def read_mjcf(root: Element, builder: Builder) -> None:
    """Add a <mujoco> element to the builder."""
    require_extra("mjcf", "mujoco", "reading MJCF")
    from linkwright.formats.mjcf_source import compile_mjcf

    if root.attributes.get("model"):
        builder.set_header(name=root.name("model"))
    mj, mesh_files = compile_mjcf(root, builder)
    bodies = _names([mj.body(index).name for index in range(mj.nbody)], "body")
    joints = _names([mj.joint(index).name for index in range(mj.njnt)], "joint")
    taken_links, taken_joints = set(bodies), set(joints)
    builder.reserved = taken_joints
    for body, name in enumerate(bodies):
        link = Link(
            name, inertial=_inertial(mj, body), shapes=_shapes(mj, body, mesh_files, builder)
        )
        if body == 0:
            builder.model.put(link._replace(name=WORLD))
            continue
        builder.add_link(link)
        parent, X_PB = bodies[mj.body_parentid[body]], frame(mj.body_pos[body], mj.body_quat[body])
        own = range(mj.body_jntadr[body], mj.body_jntadr[body] + mj.body_jntnum[body])
        if not own:
            builder.fix(name, parent, X_PB)
        for index in own:
            child = name
            if index != own[-1]:
                taken_links.add(child := unused_name(f"{name}/{joints[index]}", taken_links))
                builder.add_link(Link(child))
            joint = Joint(joints[index], _JOINTS[mj.jnt_type[index]][0], parent, child)
            _add_joint(mj, index, joint, X_PB, builder)
            parent, X_PB = child, IDENTITY
    for site in range(mj.nsite):
        if name := mj.site(site).name:
            name = unused_name(f"{name}/site" if name in taken_links else name, builder.model.links)
            X_BS = frame(mj.site_pos[site], mj.site_quat[site])
            builder.add_frame(name, bodies[mj.site_bodyid[site]], X_BS)
    add_equalities(mj, bodies, joints, builder)
    add_tendon_limits(mj, joints, builder)
    keys = _names([mj.key(index).name for index in range(mj.nkey)], "key")
    builder.set_header(
        named_poses=tuple(
            (key, tuple((name, _position(mj, index, qpos)) for index, name in enumerate(joints)))
            for key, qpos in zip(keys, mj.key_qpos, strict=True)
        ),
        never_collide=tuple(
            (bodies[pair >> 16], bodies[pair & 0xFFFF]) for pair in mj.exclude_signature.tolist()
        ),
    )


def _names(given: list[str], kind: str) -> list[str]:
    """Give a name, from its number, to each element that has none."""
    taken = set(given)
    return [name or unused_name(f"{kind}{index}", taken) for index, name in enumerate(given)]


def _position(mj: Any, joint: int, qpos: Any) -> tuple[float, ...]:
    start = mj.jnt_qposadr[joint]
    return tuple(qpos[start : start + _JOINTS[mj.jnt_type[joint]][1]].tolist())


def _add_joint(mj: Any, index: int, joint: Joint, X_PB: Pose, builder: Builder) -> None:
    kind = CATALOG[joint.type]
    joint = joint._replace(quaternion=len(kind.turns) == 3)
    rest = merged(ZEROS, from_position(joint, _position(mj, index, mj.qpos0)))
    if joint.type != "free":  # Whose position is the body's pose in the world.
        X_BJ = Pose(mj.jnt_pos[index])
        joint = placed(joint, X_PB @ X_BJ, X_BJ, None if joint.quaternion else mj.jnt_axis[index])
        # The body is drawn with its joint at `ref`.
        joint = joint._replace(
            parent_offset=joint.parent_offset @ mobility.motion(joint, [-value for value in rest])
        )
    if mj.jnt_limited[index] and joint.type == "spherical":
        reach = float(mj.jnt_range[index, 1]) / sqrt(3)
        for coordinate in kind.free:
            joint = bounded(joint, -reach, reach, coordinate)
        heading = "these ball joints are limited to the largest box inside their range"
        builder.notices.collect(heading, joint.name)
    elif mj.jnt_limited[index]:
        joint = bounded(joint, *mj.jnt_range[index].tolist())
    if mj.jnt_actfrclimited[index]:
        joint = joint._replace(effort=min(float(np.abs(mj.jnt_actfrcrange[index]).max()), 1e12))
    builder.add_joint(joint)
    builder.model.write(("joint", joint.name), rest)


def _inertial(mj: Any, body: int) -> Inertial | None:
    if mj.body_mass[body] <= 1e-12:
        return None
    principal = Inertial(float(mj.body_mass[body]), inertia=(*mj.body_inertia[body], 0, 0, 0))
    return moved_inertial(principal, frame(mj.body_ipos[body], mj.body_iquat[body]))


def _shapes(mj: Any, body: int, mesh_files: dict[str, str], builder: Builder) -> tuple[Shape, ...]:
    shapes = []
    for geom in range(mj.body_geomadr[body], mj.body_geomadr[body] + mj.body_geomnum[body]):
        X_BG, data = frame(mj.geom_pos[geom], mj.geom_quat[geom]), mj.geom_dataid[geom]
        if mj.geom_type[geom] in _GEOMS:
            kind, factors = _GEOMS[mj.geom_type[geom]]
            halves = mj.geom_size[geom].tolist()
            shape = Shape(kind, tuple(h * f for h, f in zip(halves, factors, strict=False)), X_BG)
        elif mj.geom_type[geom] == _MESH and mj.mesh(data).name in mesh_files:
            # MuJoCo moves each mesh to its own centre and principal axes.
            X_BM = X_BG @ frame(mj.mesh_pos[data], mj.mesh_quat[data]).inverse()
            scale = tuple(mj.mesh_scale[data].tolist())
            shape = Shape("mesh", scale, X_BM, mesh=mesh_files[mj.mesh(data).name])
        else:
            heading = "these bodies have shapes that are not read, such as height fields"
            builder.notices.collect(heading, mj.body(body).name)
            continue
        material = mj.geom_matid[geom]
        rgba = mj.geom_rgba[geom] if material < 0 else mj.mat_rgba[material]
        if mj.geom_group[geom] < 3:  # The groups that MuJoCo shows.
            shapes.append(shape._replace(rgba=tuple(round(c, 6) for c in rgba.tolist())))
        if mj.geom_contype[geom] or mj.geom_conaffinity[geom]:
            shapes.append(shape._replace(collision=True))
    return tuple(shapes)
