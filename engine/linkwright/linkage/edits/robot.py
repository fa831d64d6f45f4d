"""Describing a real robot: what its links look like, and which of them is its base."""

from linkwright.checks import as_choice, as_flag, as_numbers, as_positive
from linkwright.errors import InputError, RuleError
from linkwright.linkage.edit import edit
from linkwright.linkage.elements import Shape
from linkwright.linkage.model import Model
from linkwright.spatial.pose import IDENTITY, Numbers, PoseLike, as_pose

MOST_SHAPES = 1000  # On one link.

# There is no mesh here, because an edit names no file.
_NUMBERS_IN_SIZE = {"box": 3, "sphere": 1, "cylinder": 2, "capsule": 2, "ellipsoid": 3, "plane": 2}


@edit
def add_shape(
    model: Model,
    link: str,
    kind: str,
    size: Numbers,
    *,
    offset: PoseLike | None = None,
    collision: bool = False,
    rgba: Numbers | None = None,
) -> None:
    """Give a link a piece of geometry. `keep_clearance` keeps it clear of others.

    Args:
        link: The link's name.
        kind: "box", "sphere", "cylinder", "capsule", "ellipsoid" or "plane".
        size: In metres: a box's three edges, a sphere's radius, a cylinder's or capsule's radius
            and length along z, an ellipsoid's three radii or a plane's two edges.
        offset: The shape's centre and axes, in the link's frame.
        collision: True for a shape that collides. Otherwise it is only seen.
        rgba: Its colour and opacity, each from 0 to 1.
    """
    found = model.link(link)
    if len(found.shapes) >= MOST_SHAPES:
        raise RuleError(f"a link has at most {MOST_SHAPES:,} shapes, and {found.name!r} is full")
    kind = as_choice(kind, "kind of shape", _NUMBERS_IN_SIZE)
    what = f"the size of a {kind}"
    lengths = tuple([as_positive(n, what) for n in as_numbers(size, _NUMBERS_IN_SIZE[kind], what)])
    colour = None if rgba is None else as_numbers(rgba, 4, "rgba")
    if colour is not None and not all(0 <= part <= 1 for part in colour):
        raise InputError(f"rgba must be four numbers from 0 to 1, not {colour}")
    X_LS = IDENTITY if offset is None else as_pose(offset, "offset")
    shape = Shape(kind, lengths, X_LS, as_flag(collision, "collision"), None, colour)
    model.put(found._replace(shapes=(*found.shapes, shape)))


@edit
def set_base(model: Model, link: str | None) -> None:
    """Name the root link of a floating robot, whose pose trajectories then include; or None."""
    model.put(model.header._replace(base=None if link is None else model.link(link).name))
