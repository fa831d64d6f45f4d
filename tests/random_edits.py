"""Random calls of every edit, with arguments that mostly fit the linkage as it is."""

import inspect
import itertools
import math
import random

import numpy as np

import linkwright as lw
from linkwright.linkage.edit import EDITS
from linkwright.modular.ports import PORTS

COORDINATES = ("x", "y", "z", "rx", "ry", "rz")
DISPOSITIONS = ("driving", "driven", "simultaneous")
NONSENSE = (
    *(None, True, -1, 10**400, 1e300, math.nan, math.inf, 1j, "", "no such thing", "\ud800", b"x"),
    *([], [[]], [None], [1.0], [1, 2], [math.nan] * 3, ["a", "b", "c"], [[1, 2], [3]], {1, 2}),
    *({}, {1: 2}, {"xyz": [1]}, {"x": math.nan}, {"x": "far"}, {"rz": None}, object(), len),
    *(np.zeros(0), np.zeros(2), np.zeros((3, 3)), np.zeros((4, 4)), np.full((4, 4), math.nan)),
    *(np.array(1.0), np.array(["a", "b"]), np.zeros((2, 2, 2)), lw.Pose()),
)
# Building outweighs removing, so that models grow.
WEIGHTS = {"add_link": 5, "add_joint": 10, "encapsulate": 5, "abstract": 3, "set_positions": 3}
WEIGHTS["attach_module"] = 3
MOST_LINKS = 30
UNDOES = {
    "unlock_joint": ("lock", "joint"),
    "unlock_link": ("lock", "link"),
    "clear_joint_target": ("target", "joint"),
    "clear_link_target": ("target", "link"),
    "clear_aim": ("aim", "link"),
    "remove_spring": ("spring", "joint"),
}


class RandomEdits:
    def __init__(self, linkage, seed):
        self.linkage = linkage
        self.random = random.Random(seed)
        self.counter = itertools.count()

    def next(self):
        """Return an edit. One in six has an argument that is nonsense."""
        is_full = len(self.linkage.link_names()) > MOST_LINKS
        weights = {"remove_link": 20, "merge": 10, "dissolve": 3} if is_full else WEIGHTS
        (name,) = self.random.choices(list(EDITS), [weights.get(name, 1) for name in EDITS])
        arguments = self.arguments(name)
        parameters = list(inspect.signature(EDITS[name]).parameters)[1:]
        if self.random.random() < 1 / 6 and parameters:
            arguments[self.random.choice(parameters)] = self.random.choice(NONSENSE)
        return lw.Edit(name, arguments)

    def arguments(self, edit):
        pick, joint = self.random.choice, self.joint()
        link = self.link()
        makers = {
            **dict.fromkeys(("name", "prefix"), self.name),
            **dict.fromkeys(("at", "pose", "parent_offset", "child_offset"), self.pose),
            **dict.fromkeys(("axis", "centre", "gravity", "point", "normal"), self.vector),
            **dict.fromkeys(("speed", "acceleration", "effort", "stiffness", "mass"), self.size),
            **dict.fromkeys(("margin", "distance", "period", "radius", "friction"), self.size),
            **dict.fromkeys(("position", "rest"), lambda: self.position(joint)),
            **dict.fromkeys(("virtual", "collision"), lambda: pick((True, False))),
            **dict.fromkeys(("child", "relative_to", "other"), lambda: self.near(link)),
            **dict.fromkeys(("link", "parent"), lambda: link),
            "joint": lambda: joint,
            "joints": lambda: [joint],
            "links": lambda: [link],
            "cut": lambda: [self.joint()],
            "sublinkage": lambda: pick(self.linkage.sublinkage_names() or ["none"]),
            "disposition": lambda: pick(DISPOSITIONS),
            "type": lambda: pick(lw.JOINT_TYPES),
            "limits": lambda: self.limits(joint),
            "positions": lambda: {j: self.position(j) for j in (joint, self.joint())},
            "leaders": lambda: {self.joint(): self.number()},
            "offset": self.pose if edit == "add_shape" else self.number,
            "coordinates": lambda: self.random.sample(COORDINATES, 3),
            "sub_priority": lambda: pick(range(3)),
            "inertia": lambda: (1.0, 2.0, 2.5, 0.1, 0.0, 0.2),
            "kind": lambda: pick(("box", "ellipsoid")),
            "size": lambda: [self.size() for _ in range(3)],
            "rgba": lambda: (0.1, 0.2, 0.3, 1.0),
        }
        parameters = list(inspect.signature(EDITS[edit]).parameters.values())[1:]
        arguments = {
            p.name: makers[p.name]()
            for p in parameters
            if p.name in makers and (p.default is p.empty or self.random.random() < 0.5)
        }
        return arguments | self.special_arguments(edit, arguments)

    def module_arguments(self, edit):
        pick, links = self.random.choice, self.linkage._read().links.values()
        modules = [link.name for link in links if link.module]
        one, other = pick(modules or ["none"]), pick(modules or ["none"])
        if edit == "detach_module":
            return {"name": one}
        ports = {"parent_port": str(pick(PORTS)), "port": str(pick(PORTS)), "at": None}
        if edit == "connect_modules":
            del ports["at"]
            return ports | {"parent": one, "child": other, "joint": self.name()}
        new = {"type": pick(("r1", "p1", "c2")), "joint": self.name()}
        return new | ports | {"parent": one} if modules else new

    def special_arguments(self, edit, arguments):
        pick = self.random.choice
        if edit in UNDOES:
            kind, element = UNDOES[edit]
            names = [key.name for key in self.linkage._read().goals if key[:2] == (kind, element)]
            return {element: pick(names)} if names else {}
        if edit == "uncouple":
            return {"joint": pick([*self.linkage._read().couplings, self.joint()])}
        if edit == "add_contact":
            kind, size = pick((("point", None), ("soft", [0.1]), ("flat", [0.2, 0.1])))
            return {"kind": kind, "size": size}
        if "module" in edit:
            return self.module_arguments(edit)
        if edit == "split":
            return {"joint": self.name()}
        if edit == "attach":
            inner = self.linkage.sublinkage_names()
            if inner and self.random.random() < 0.5:
                part = self.linkage.extract(pick(inner))
            else:
                part = pick(list(lw.parts.PARTS.values()))()
            ports = {pick(part.link_names()): self.near(arguments.get("parent", "world"))}
            return {"part": part, "connect": pick((None, ports))}
        if edit == "abstract":
            chain = list(self.linkage._read().ancestry(self.link()))
            ends = {"base": pick(chain[1:4] or chain), "tip": chain[0]}
            return ends | {"interface": lw.parts.piston(), "links": pick((None, None, chain[1:2]))}
        extra = {"limits": None} if edit == "add_joint" else {}
        if edit == "add_joint" and self.random.random() < 0.3:
            extra = {"type": pick(("revolute", "prismatic")), "limits": (-self.size(), None)}
        kind = extra.get("type", arguments.get("type"))
        if kind == "helical":
            extra["pitch"] = self.number()
        if kind == "curve":
            extra["curve"] = [(0, 0, 0), *((k, self.number(), self.number()) for k in (2, 4, 6))]
        return extra

    def name(self):
        return f"{self.random.choice(('n', 'a b', '<é&>', 'x/y'))}{next(self.counter)}"

    def link(self):
        return self.random.choice(self.linkage.link_names())

    def near(self, link):
        """Choose a link, mostly of the same sub-linkage."""
        home = self.linkage.link(link).sublinkage
        mates = [k for k in self.linkage.link_names() if self.linkage.link(k).sublinkage == home]
        return self.random.choice(mates) if self.random.random() < 0.6 else self.link()

    def joint(self):
        return self.random.choice(self.linkage.joint_names() or ["none"])

    def number(self):
        return self.random.uniform(-1, 1)

    def size(self):
        return self.random.uniform(0.1, 2)

    def vector(self):
        return [self.number() for _ in range(3)]

    def pose(self):
        pose = lw.Pose(self.vector(), [3 * angle for angle in self.vector()])
        return self.random.choice((pose, pose.matrix, {"xyz": pose.xyz, "rpy": pose.rpy}))

    def coordinates_of(self, joint):
        is_known = joint in self.linkage.joint_names()
        return self.linkage.joint(joint).coordinates if is_known else ()

    def position(self, joint):
        by_name = {name: 4 * self.number() for name in self.coordinates_of(joint)}
        return self.random.choice((by_name, list(by_name.values())))

    def limits(self, joint):
        def pair():
            lower, upper = sorted((4 * self.number(), 4 * self.number()))
            return self.random.choice(((lower, upper), (None, upper), (lower, None), None))

        return {name: pair() for name in self.coordinates_of(joint)}
