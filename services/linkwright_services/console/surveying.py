"""Work out a model's balance, nearest pairs and compliance, as things to draw and lines to read."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from linkwright.collision.hulls import hull_around
from linkwright.errors import LinkwrightError
from linkwright.linkage.edit import Edit, apply_edits
from linkwright.linkage.edits.guards import solids_of
from linkwright.linkage.model import TABLES, Model
from linkwright.spatial.rotation import Vector
from linkwright.wholebody.stance import Stance
from linkwright_services.console.condition import Element
from linkwright_services.console.scene.solids import Solid
from linkwright_services.console.scene.survey import Survey
from linkwright_services.console.wording import as_sentence

_PAIRS = 3
_RIGID = 1e-15  # In m/N.


class Wanted(NamedTuple):
    """What the operator has switched on."""

    balance: bool = False
    clearance: bool = False
    compliance: bool = False


class Surveyor:
    """Keeps a model of its own, which is compiled again only when the structure changes.

    Args:
        mesh: Gives a mesh by its name in the model, if the service has it.
    """

    def __init__(self, mesh: Callable[[str], Solid | None]) -> None:
        self._mesh = mesh
        self._hulls: dict[str, list[Vector] | None] = {}
        self._own, self._structure = Model(), object()

    def survey(self, model: Model, wanted: Wanted, selected: Element | None = None) -> Survey:
        """Look at a model. What cannot be worked out is explained in the readings."""
        found = Survey()
        looks: list[Callable[[Model, Survey], Survey]] = [_balance, _clearance]
        looks.append(partial(_compliance, selected))
        for is_wanted, look in zip(wanted, looks, strict=True):
            try:
                if is_wanted:
                    found = look(self._placed(model, wanted), found)
            except LinkwrightError as error:
                found = found._replace(readings=(*found.readings, as_sentence(str(error))))
        return found

    def _placed(self, model: Model, wanted: Wanted) -> Model:
        structure = (wanted, model.header, [getattr(model, table) for table in TABLES.values()])
        if structure != self._structure:
            own = model.copy()
            if wanted.clearance:
                given = {"distance": model.header.clearance, "hulls": self._hulls_for(model)}
                apply_edits(own, [Edit("keep_clearance", given)])
            self._own, self._structure = own, structure
        rows = [self._own.row(key) for key in model.value_keys]
        self._own.values[rows] = model.values[: len(rows)]
        self._own.forget_poses()
        return self._own

    def _hulls_for(self, model: Model) -> dict[str, list[Vector]]:
        shapes = [shape for link in model.links.values() for shape in solids_of(link)]
        names = {shape.mesh for shape in shapes if shape.mesh and not shape.hull}
        for name in names - self._hulls.keys():
            solid = self._mesh(name)
            self._hulls[name] = (
                hull_around(solid.vertices.astype(float)).tolist() if solid else None
            )
        return {name: hull for name in names if (hull := self._hulls[name])}


def _balance(model: Model, found: Survey) -> Survey:
    stance = Stance(model)
    found = found._replace(centre=tuple(stance.centre_of_mass.tolist()))
    if not any(joint.contact for joint in model.joints.values()):
        return found._replace(readings=("The model has no contacts, and so no support polygon.",))
    margin, equilibrium = stance.margin, stance.forces()
    contacts = equilibrium.contacts.values() if equilibrium else ()
    is_anchored = any(j.contact and j.contact.kind == "rigid" for j in model.joints.values())
    readings = [f"Support margin: {margin:.3f} m." if np.isfinite(margin) else "No support."]
    if is_anchored:
        readings = ["A rigid contact holds it, so it cannot tip."]
    if equilibrium is None:
        readings.append("No contact forces can hold this pose.")
    else:
        readings.append(
            f"Largest contact force: {max(np.linalg.norm(c.force) for c in contacts):,.0f} N."
        )
    return found._replace(
        support=() if is_anchored else tuple(map(tuple, stance.support.tolist())),
        is_balanced=margin >= (model.header.balance or 0.0) - 1e-6,
        forces=tuple((contact.point, contact.force) for contact in contacts),
        readings=(" ".join(readings),),
    )


def _clearance(model: Model, found: Survey) -> Survey:
    pairs, least = Stance(model).nearest(_PAIRS), model.header.clearance or 0.0
    readings = [f"{' and '.join(pair.links)}: {pair.distance:.3f} m apart." for pair in pairs]
    return found._replace(
        pairs=tuple((*pair.points, pair.distance < least + 1e-4) for pair in pairs),
        readings=(*found.readings, *(readings or ["No two links are within 1 m."])),
    )


def _compliance(selected: Element | None, model: Model, found: Survey) -> Survey:
    from linkwright.compliance.measuring import compliance_matrix  # Few pages need all it loads.

    if selected is None or selected.kind != "link" or not selected.is_in(model):
        return found._replace(readings=(*found.readings, "Select a link, to see its compliance."))
    matrix = compliance_matrix(model, selected.name, [0, 1, 2], (0.0, 0.0, 0.0))
    radii = np.linalg.eigvalsh(matrix)[::-1]
    if radii[0] < _RIGID:
        return found._replace(readings=(*found.readings, f"{selected.name} is held rigidly."))
    first, second, third = (f"{1000 * radius * (radius > 1e-9 * radii[0]):.3g}" for radius in radii)
    reading = (
        f"{selected.name} yields {first}, {second} and {third} mm/N along its ellipsoid's axes."
    )
    return found._replace(
        ellipsoid=(model.pose(selected.name).xyz, tuple(map(tuple, (matrix / radii[0]).tolist()))),
        readings=(*found.readings, reading),
    )
