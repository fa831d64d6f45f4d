"""One pose on some contacts, under some limits."""

from math import inf

import numpy as np

from linkwright.checks import Floats, as_choice, as_list, as_mapping
from linkwright.contact.holding import Hold
from linkwright.contact.postures import SLIGHTLY, PostureSearch
from linkwright.contact.refining import Refiner
from linkwright.contact.scene import TOUCHING, WITHIN, Mode, Vertex, mode_between
from linkwright.contact.surfaces import OFF
from linkwright.contact.task import ContactTask, Limits
from linkwright.errors import InputError
from linkwright.interface import LinkageInterface
from linkwright.linkage.edits.contacts import as_unit

_REFINED, _STEPS = 4, 60  # How many candidates are refined, and by how many steps at most.
_LANDINGS = 3  # The places at which a further contact is searched in full.


class Standing:
    """See `hold`, `best_posture` and `advise`."""

    def __init__(
        self, task: ContactTask, pose: LinkageInterface, contacts: object, limits: Limits
    ) -> None:
        self._task, self._scene = task, (scene := task._scene)
        self._posture = scene.mechanism.posture_of(pose, "the pose")
        self._limits = task._limits(limits, pose)
        self._sight = scene.look(self._posture[None])
        self._gaps = abs(self._sight.heights[:, 0]).min(axis=0)
        self._places = scene.touched(self._sight, TOUCHING if contacts is None else inf)
        if contacts is not None:
            named = {
                as_choice(name, "point", scene.names) for name in as_list(contacts, "contacts")
            }
            self._places[[name not in named for name in scene.names]] = (OFF, 0.0, 0.0)
        self._mode = mode_between(self._places, self._places)
        self._random = np.random.default_rng(task.seed)
        self._search = PostureSearch(scene, self._limits, task.tries)

    def held(self, sliding: object = None) -> Hold:
        """Judge the pose as it is."""
        mode = self._mode._replace(slides=self._slides(sliding))
        for point in mode.held:
            if (gap := self._gaps[point]) > TOUCHING:
                reason = f"point {self._scene.names[point]!r} is {gap:.3g} m from a surface"
                return Hold(self._scene.mechanism.linkage(self._posture), reason, inf, {}, {})
        return self._judged(self._posture, mode)

    def best(self) -> Hold:
        """Search with the contacts where they are."""
        found = self._search.best(self._places, self._posture, self._random, _REFINED, _STEPS)
        return self.held() if found is None else self._judged(found, self._mode)

    def advice(self) -> dict[str, Hold]:
        """Search with each further contact, at the places where it lands from a few starts."""
        ranked = []
        for point in np.flatnonzero(self._places[:, 0] == OFF).tolist():
            found = []
            for posture, places in self._landings(point)[:_LANDINGS]:
                best = self._search.best(places, posture, self._random, 1, _STEPS)
                if best is not None:
                    found.append(self._judged(best, mode_between(places, places)))
            if found:
                ranked.append((self._scene.names[point], min(found, key=_rank)))
        return dict(sorted(ranked, key=lambda each: _rank(each[1])))

    def _landings(self, point: int) -> list[Vertex]:
        """Bring a point down onto each surface. Return the distinct places, the best first."""
        scene, found = self._scene, []
        for surface in range(len(scene.sheets)):
            places = self._places.copy()
            places[point, 0] = surface
            for angle in (0.0, *np.geomspace(SLIGHTLY, 1.0, self._task.tries)):
                seed = scene.mechanism.shaken(self._posture, angle, self._random)
                if landed := scene.settled(seed, places, [point]):
                    (merit,) = Refiner(scene, landed.places, self._limits).merits(landed[0][None])
                    found.append((merit, landed))
        distinct: dict[bytes, Vertex] = {}
        for _, landed in sorted(found, key=lambda each: each[0]):
            distinct.setdefault(np.rint(landed.places / TOUCHING).astype(int).tobytes(), landed)
        return list(distinct.values())

    def _slides(self, sliding: object) -> Floats:
        names, slides = self._scene.names, np.zeros((len(self._scene.names), 2))
        for name, direction in as_mapping({} if sliding is None else sliding, "sliding").items():
            point = names.index(as_choice(name, "point", names))
            if point not in self._mode.held:
                raise InputError(f"point {name!r} cannot slide: it is not one of the contacts")
            axes = self._sight.axes[self._mode.surfaces[point], 0, point]
            along = axes[:2] @ as_unit(direction, f"the direction in which {name!r} slides")
            if (length := np.linalg.norm(along)) < 1e-6:
                raise InputError(f"point {name!r} cannot slide along the normal of its surface")
            slides[point] = along / length
        return slides

    def _judged(self, posture: Floats, mode: Mode) -> Hold:
        scene, pose = self._scene, self._scene.mechanism.linkage(posture)
        (share,), (torques,), (forces,), _ = scene.effort(posture[None], mode, self._limits)
        reason = scene.fault(posture)
        if share == inf:
            return Hold(pose, reason or self._why_unheld(posture, mode), inf, {}, {})
        if share > WITHIN:
            reason = reason or scene.overload(torques, self._limits)
        borne = {scene.names[point]: tuple(forces[point].tolist()) for point in mode.held}
        efforts = dict(zip(scene.motors, torques.tolist(), strict=True))
        return Hold(pose, reason, float(share), efforts, borne)

    def _why_unheld(self, posture: Floats, mode: Mode) -> str:
        """Take away the limits, and then the friction cones, until the pose can be held."""
        scene, strong = self._scene, np.ones(len(self._limits))
        sight = scene.look(posture[None])
        if not mode.held:
            return "it falls: no point touches a surface"
        if scene.shares(scene.balance(sight, mode), strong).utilisation[0] < inf:
            return "it needs a motor whose limit is zero"
        stuck = scene.balance(sight, mode._replace(slides=0 * mode.slides))
        if scene.shares(stuck, strong).utilisation[0] < inf:
            return "it cannot slide that way: nothing balances the friction"
        no_pulling = stuck.faces[np.count_nonzero(stuck.faces, axis=1) == 1]
        if scene.shares(stuck._replace(faces=no_pulling), strong).utilisation[0] < inf:
            return "it slips: the forces that hold it are outside the friction cones"
        return "it tips, or folds at a joint with no motor: a contact would have to pull"


def _rank(found: Hold) -> tuple[float, float]:
    return found.utilisation, found.peak_torque
