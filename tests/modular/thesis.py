"""The assemblies of Yang's thesis: a base, then each module's parent, both ports and its type."""

import re

import numpy as np

from linkwright.modular import Assembly, Connection

ARM = """r1; 0 (z,y)(-x,y) r1; 1 (z,y)(x,y) r1; 2 (z,-x)(y,x) r1; 3 (z,y)(x,-z) r1;
    4 (z,y)(-x,y) r2; 5 (z,y)(x,y) c2"""
TREE = """r1; 0 (z,x)(-z,y) p1; 1 (z,x)(-x,y) r1; 2 (z,x)(x,y) r2; 3 (-z,-y)(-x,y) r2;
    3 (z,y)(-y,-x) r2; 4 (z,y)(y,z) r2; 5 (z,x)(-x,y) r2; 6 (z,x)(-z,x) c2;
    7 (z,y)(x,z) r2; 9 (z,y)(y,z) c2"""
DYN = """p1; 0 (z,-y)(-z,x) c1; 1 (-y,x)(y,x) r2; 1 (y,x)(x,y) r2; 2 (z,x)(x,z) p2;
    3 (z,y)(y,z) p2; 4 (z,x)(y,x) c2; 5 (z,x)(y,x) c2"""
CAL = "r1; 0 (z,x)(-x,y) r1; 1 (z,y)(-z,x) c2"
FORK = """r1; 0 (z,-y)(y,x) r1; 1 (z,x)(-y,x) r2; 1 (-z,x)(-x,y) r2; 2 (z,x)(x,-y) p2;
    3 (z,y)(y,z) r2; 4 (z,x)(y,x) c2; 5 (z,x)(y,-x) r2; 7 (z,x)(y,x) c2"""
PTS = "r1; 0 (z,-x)(-x,-z) c1; 1 (z,-y)(-x,-y) r1; 2 (z,-x)(-x,-z) c1; 3 (z,-y)(-y,x) c1"
POSE = "r1; 0 (z,x)(-x,z) r1; 1 (z,y)(-x,-y) c1; 2 (z,x)(-z,-y) c1; 3 (z,x)(-z,x) c1"


def assembly(text):
    """Modules are "m0" and so on, and joint "q3" enters module "m3"."""
    base, *rest = text.split(";")
    modules, connections = {"m0": base}, []
    for number, item in enumerate(rest, 1):
        parent, first, second, kind = re.match(r"\s*(\d+) (\(.*?\))(\(.*?\)) (\w+)", item).groups()
        modules[f"m{number}"] = kind
        connections.append(Connection(f"m{parent}", first, f"m{number}", second, f"q{number}"))
    return Assembly(modules, connections)


def robot(text, positions=()):
    """`positions` has a number for every joint, the fixed ones too."""
    linkage = assembly(text).linkage()
    given = {f"q{number}": float(value) for number, value in enumerate(positions, 1)}
    linkage.set_positions({name: given[name] for name in linkage.positions() if name in given})
    return linkage


def millimetres(linkage, link):
    return np.array(linkage.pose(link).xyz) * 1000
