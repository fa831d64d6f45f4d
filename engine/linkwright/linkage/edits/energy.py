"""Springs, masses and gravity. The solver takes their total energy to a minimum."""

from linkwright.checks import as_number, as_numbers
from linkwright.linkage import closures
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.goals import drop_goal, position_or_present, put_joint_goal
from linkwright.linkage.elements import ZEROS, GoalKey, Inertial
from linkwright.linkage.model import Model
from linkwright.linkage.positions import PositionLike, merged
from linkwright.spatial.pose import Numbers


@edit
def set_spring(
    model: Model,
    joint: str,
    stiffness: float,
    rest: PositionLike | None = None,
    *,
    sub_priority: int = 0,
) -> None:
    """Put a spring on a joint. Energy outranks targets, so drive such a joint by a lock.

    Args:
        joint: The joint's name.
        stiffness: In N/m or N m/rad, for each coordinate of `rest`.
        rest: The position at which it is slack. By default, the present one.
        sub_priority: Its rank among the energies. Gravity has 0.
    """
    found = closures.awakened(model, joint)
    rate = as_number(stiffness, f"the stiffness of joint {found.name!r}", least=0.0)
    given = position_or_present(model, found, rest)
    rates = merged(ZEROS, dict.fromkeys(given, rate))
    put_joint_goal(model, "spring", found, given, sub_priority, rates)


@edit
def remove_spring(model: Model, joint: str) -> None:
    """Take the spring off a joint."""
    drop_goal(model, GoalKey("spring", "joint", model.joint(joint).name))


@edit
def set_mass(
    model: Model,
    link: str,
    mass: float,
    centre: Numbers | None = None,
    inertia: Numbers | None = None,
) -> None:
    """Give a link mass, which acts once there is gravity.

    Args:
        link: The link's name.
        mass: In kilograms.
        centre: The centre of mass in the link's frame, in metres. None keeps it.
        inertia: xx, yy, zz, xy, xz and yz about that centre, in kg m². None keeps it.
    """
    found = model.link(link)
    kilograms = as_number(mass, f"the mass of link {found.name!r}", least=0.0)
    inertial = (found.inertial or Inertial(0.0))._replace(mass=kilograms)
    if centre is not None:
        x, y, z = as_numbers(centre, 3, "centre")
        inertial = inertial._replace(centre=(x, y, z))
    if inertia is not None:
        inertial = inertial._replace(inertia=as_numbers(inertia, 6, "inertia"))
    model.put(found._replace(inertial=inertial))


@edit
def set_gravity(model: Model, gravity: Numbers = (0.0, 0.0, -9.81)) -> None:
    """Let every mass weigh. `gravity` is in the world frame, in m/s²; a new model has none."""
    x, y, z = as_numbers(gravity, 3, "gravity")
    model.put(model.header._replace(gravity=(x, y, z)))
