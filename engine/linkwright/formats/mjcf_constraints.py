"""The equalities and tendon limits of a compiled MuJoCo model, as closures and couplings."""

from collections import Counter
from typing import Any

from linkwright.errors import InputError
from linkwright.formats.builder import Builder, bounded, placed, unused_name
from linkwright.linkage.edits.joints import coupled_position
from linkwright.linkage.elements import WORLD, Joint, Link
from linkwright.spatial.pose import Pose

_CONNECT, _WELD, _JOINT, _TENDON = range(4)  # MuJoCo's mjtEq.
_KINDS = ("connect", "weld", "joint", "tendon")
_SITE = 6  # Of mjtObj.
_WRAPS_JOINT = 1  # Of mjtWrap.

Terms = dict[int, float]  # A sum of joints' positions: the factor of each, by its number.


def frame(position: Any, wxyz: Any) -> Pose:
    """Build a pose from MuJoCo's numbers."""
    w, x, y, z = wxyz.tolist()
    return Pose(position, quat=(x, y, z, w))


def add_equalities(mj: Any, bodies: list[str], joints: list[str], builder: Builder) -> None:
    """Add each active equality, and refuse any that is neither a closure nor linear."""
    for index in range(mj.neq):
        kind = int(mj.eq_type[index])
        label = _KINDS[kind] if kind < len(_KINDS) else "equality"
        name = mj.equality(index).name or f"{label}{index}"
        if not mj.eq_active0[index]:
            builder.notices.collect("these equalities are not active, and are left out", name)
        elif kind in (_CONNECT, _WELD):
            _add_closure(mj, index, unused_name(name, builder.model.joints), bodies, builder)
        elif kind in (_JOINT, _TENDON):
            _add_linear(mj, index, name, joints, builder)
        else:
            raise InputError(f"the equality {name!r} is of a type that is not supported")


def add_tendon_limits(mj: Any, joints: list[str], builder: Builder) -> None:
    """Keep each limited tendon's length in range, as a virtual slider that is coupled to it."""
    model = builder.model
    for tendon in range(mj.ntendon):
        if mj.tendon_limited[tendon]:
            leaders = [(joints[k], factor) for k, factor in _length(mj, tendon).items()]
            name = unused_name(_tendon_name(mj, tendon), model.joints)
            slider = unused_name(f"{name}/length", model.links)
            builder.add_link(Link(slider), virtual=True)
            builder.frames.add(slider)
            joint = bounded(
                Joint(name, "prismatic", WORLD, slider), *mj.tendon_range[tendon].tolist()
            )
            builder.add_joint(joint, virtual=True)
            builder.couple(name, leaders, 0.0)
            builder.set_position(name, coupled_position(model, model.couplings[name]))


def _add_closure(mj: Any, index: int, name: str, bodies: list[str], builder: Builder) -> None:
    first, second, data = mj.eq_obj1id[index], mj.eq_obj2id[index], mj.eq_data[index]
    is_weld = mj.eq_type[index] == _WELD
    if mj.eq_objtype[index] == _SITE:
        X_AJ, X_BJ = (frame(mj.site_pos[site], mj.site_quat[site]) for site in (first, second))
        first, second = mj.site_bodyid[first], mj.site_bodyid[second]
    elif is_weld:
        X_AJ, X_BJ = frame(data[3:6], data[6:10]), Pose(data[:3])
    else:
        X_AJ, X_BJ = Pose(data[:3]), Pose(data[3:6])
    kind = "fixed" if is_weld and data[10] else "spherical"  # The last is `torquescale`.
    joint = placed(Joint(name, kind, bodies[first], bodies[second]), X_AJ, X_BJ)
    builder.add_joint(joint, closes=True, virtual=True)


def _add_linear(mj: Any, index: int, name: str, joints: list[str], builder: Builder) -> None:
    """Add `y - y0 = constant + ratio * (x - x0)`, of two joints or two tendons."""
    constant, ratio, *higher = mj.eq_data[index, :5].tolist()
    first, second = int(mj.eq_obj1id[index]), int(mj.eq_obj2id[index])
    if second >= 0 and any(higher):
        raise InputError(f"the equality {name!r} is not linear, which is not supported")
    terms: Any = Counter()
    for element, weight in ((first, 1.0), (second, -ratio))[: 1 if second < 0 else 2]:
        length = {element: 1.0} if mj.eq_type[index] == _JOINT else _length(mj, element)
        terms.update({k: weight * factor for k, factor in length.items()})
    constant += sum(factor * float(mj.qpos0[mj.jnt_qposadr[k]]) for k, factor in terms.items())
    factors = {joints[k]: factor for k, factor in terms.items() if factor}
    if len(factors) == 1:
        ((joint, factor),) = factors.items()
        builder.hold(joint, constant / factor)
        return
    # A tie works both ways, so any of its joints that does not follow yet can be the follower.
    follower = next((joint for joint in factors if joint not in builder.model.couplings), None)
    if follower is None:
        raise InputError(f"the equality {name!r} ties only joints that others tie already")
    own = factors.pop(follower)
    builder.couple(follower, [(k, -factor / own) for k, factor in factors.items()], constant / own)


def _length(mj: Any, tendon: int) -> Terms:
    terms: Terms = {}
    for wrap in range(mj.tendon_adr[tendon], mj.tendon_adr[tendon] + mj.tendon_num[tendon]):
        if mj.wrap_type[wrap] != _WRAPS_JOINT:
            raise InputError(
                f"the spatial tendon {_tendon_name(mj, tendon)!r} has a limit or an equality, "
                "which is not supported"
            )
        joint = int(mj.wrap_objid[wrap])
        terms[joint] = terms.get(joint, 0.0) + float(mj.wrap_prm[wrap])
    return terms


def _tendon_name(mj: Any, tendon: int) -> str:
    return str(mj.tendon(tendon).name or f"tendon{tendon}")
