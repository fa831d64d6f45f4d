"""What contacts can push with, and where that lets the centre of mass be.

A wrench is a force in newtons, then a moment in newton metres.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import cos, hypot, pi
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage.elements import Contact, Joint
from linkwright.linkage.model import Model
from linkwright.linkage.tree import flipped

PYRAMID_EDGES = 8  # Of the pyramid that is inscribed in a friction cone. One lies along x.

_LANES = {"frictionless": [2], "soft": [0, 1, 2, 5], "rigid": [0, 1, 2, 3, 4, 5]}
_FARTHEST = 100.0  # Metres. Holds that can pull would support the centre of mass anywhere.
_MOST_CORNERS, _FINE = 64, 1e-5


class Touch(NamedTuple):
    """One place where a force acts. A flat contact has four, and any other has one.

    Attributes:
        name: The contact's.
        point: In the world.
        basis: Shape (6, k): the wrench of each component, in world axes and about `point`.
        faces: Shape (m, k): the components f are possible where `faces @ f <= 0`.
        normal: Out of the surface.
    """

    name: str
    point: Floats
    basis: Floats
    faces: Floats
    normal: Floats

    def about(self, origin: Floats) -> Floats:
        """Return the basis with its moments taken about another point."""
        moved = self.basis.copy()
        moved[3:] += np.cross(self.point - origin, self.basis[:3].T).T
        return moved


def contacts_of(model: Model) -> list[Joint]:
    """List the contacts, each with the surface as its parent."""
    joints = (joint for joint in model.joints.values() if joint.contact)
    return [flipped(joint) if joint.inverted else joint for joint in joints]


def corners_of(contact: Contact) -> Floats:
    """Return the places of a contact's forces in its own frame, shape (places, 3)."""
    if contact.kind != "flat":
        return np.zeros((1, 3))
    return np.array([(x, y, 0.0) for x, y in product(*((-n / 2, n / 2) for n in contact.size))])


def touches_of(model: Model, joint: Joint, is_planted: bool = False) -> list[Touch]:
    """Place a contact where its link is now; or, if `is_planted`, where it was planted."""
    contact = joint.contact
    assert contact is not None
    X_WS = (model.pose(joint.parent) @ joint.parent_offset).matrix
    X_WF = (model.pose(joint.child) @ joint.child_offset.inverse()).matrix
    normal, points = X_WS[:3, 2], corners_of(contact)
    if contact.kind == "wheel":
        spoke = normal - X_WF[:3, 2] * (X_WF[:3, 2] @ normal)
        points = X_WF[None, :3, 3] - spoke * contact.size[0] / max(hypot(*spoke), 1e-9)
    else:
        X_WC = X_WS if is_planted and contact.kind != "frictionless" else X_WF
        points = points @ X_WC[:3, :3].T + X_WC[:3, 3]
    basis = both_halves(X_WS[:3, :3])[:, _LANES.get(contact.kind, [0, 1, 2])]
    return [Touch(joint.name, point, basis, faces_of(contact), normal) for point in points]


def stacked_cones(touches: Sequence[Touch], origin: Floats) -> tuple[Floats, Floats]:
    """Return the contact map G about `origin`, shape (6, k), and all the faces, shape (m, k)."""
    from scipy.linalg import block_diag

    return np.hstack([t.about(origin) for t in touches]), block_diag(*(t.faces for t in touches))


def is_upright(touch: Touch, up: Floats) -> bool:
    """Tell whether a touch can push straight up, and cannot pull."""
    force = touch.basis[:3].T @ up
    fits = len(touch.faces) > 0 and (touch.faces @ force).max() <= 1e-9
    return bool(fits and np.linalg.norm(force) > 1 - 1e-9)


def supported_region(touches: Sequence[Touch], up: Floats) -> Floats:
    """Return the corners, shape (n, 3), of the polygon over which these can balance.

    On a slope that is not the hull of the contacts. Each corner is the farthest that an LP can take
    the centre of mass in some direction, so the polygon is never too large.
    Where the contacts slip whatever is done, it has no corners.
    """
    from scipy.optimize import linprog

    origin = np.mean([touch.point for touch in touches], axis=0)
    contact_map, faces = stacked_cones(touches, origin)
    plane = level_axes(up)
    tipping = np.vstack([np.zeros((3, 2)), np.cross(plane, -up).T])  # Of a unit weight.
    problem = {
        "A_eq": np.hstack([tipping, contact_map]),
        "b_eq": np.append(up, np.zeros(3)),
        "A_ub": np.hstack([np.zeros((len(faces), 2)), faces]),
        "b_ub": np.zeros(len(faces)),
        "bounds": [(-_FARTHEST, _FARTHEST)] * 2 + [(None, None)] * contact_map.shape[1],
    }

    def farthest(direction: Floats) -> Floats:
        answer = linprog(np.append(-direction, np.zeros(contact_map.shape[1])), **problem)
        return np.array(answer.x[:2]) if answer.status == 0 else np.full(2, np.nan)

    region: Floats = origin + convex_corners(farthest) @ plane
    return region


def convex_corners(farthest: Callable[[Floats], Floats]) -> Floats:
    """Return the corners, shape (n, 2) and in no order, of a convex region of the plane.

    Args:
        farthest: Gives the region's farthest point in a direction, or NaN if it is empty.
    """
    corners = [farthest(np.array([np.cos(a), np.sin(a)])) for a in np.arange(4) * pi / 2 + 0.3]
    if np.isnan(corners).any():
        return np.zeros((0, 2))
    pending = list(zip(corners, np.roll(corners, -1, axis=0), strict=True))
    for start, end in pending:
        if len(corners) < _MOST_CORNERS and (length := np.linalg.norm(end - start)) > _FINE:
            outward = np.array([end[1] - start[1], start[0] - end[0]]) / length
            if ((corner := farthest(outward)) - start) @ outward > _FINE:
                corners.append(corner)
                pending += [(start, corner), (corner, end)]
    return np.array(corners)


def both_halves(R_AB: Floats) -> Floats:
    """Return the 6x6 matrix that turns a wrench or a twist from B's axes to A's."""
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = R_AB
    return both


def level_axes(up: Floats) -> Floats:
    """Return two level unit vectors, shape (2, 3), that turn anticlockwise about `up`."""
    second = np.cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.9 else (0.0, 1.0, 0.0))
    second /= np.linalg.norm(second)
    return np.array([np.cross(second, up), second])


def faces_of(contact: Contact) -> Floats:
    """Return `Touch.faces` for a contact."""
    if contact.kind in ("frictionless", "rigid"):
        return -np.ones((1, 1)) if contact.kind == "frictionless" else np.zeros((0, 6))
    angles = (2 * np.arange(PYRAMID_EDGES) + 1) * pi / PYRAMID_EDGES
    sideways = np.column_stack([np.cos(angles), np.sin(angles)]) / cos(pi / PYRAMID_EDGES)
    faces = np.column_stack([sideways, np.full(PYRAMID_EDGES, -contact.friction)])
    faces = np.vstack([faces, (0.0, 0.0, -1.0)])
    if contact.kind == "soft":  # Turning uses up friction at the rim, as sliding does.
        turning = np.append(np.full(PYRAMID_EDGES, 1 / contact.size[0]), 0.0)
        faces = np.vstack([np.column_stack([faces, sign * turning]) for sign in (1, -1)])
    return faces
