"""Getting an MJCF file through MuJoCo's own compiler.

MuJoCo is given one decoded document with its includes in place, because it reads only clean UTF-8,
and with a stand-in for each missing asset, because it would refuse the whole model.
"""

import re
import warnings
from math import prod
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import mujoco

from linkwright.checks import shown
from linkwright.errors import FileError
from linkwright.formats.builder import Builder
from linkwright.formats.xml_tree import DEEPEST_XML, Element, read_xml, xml_lines

MOST_GENERATED = 100_000  # Elements that <replicate> and <composite> stand for.

_STAND_IN_MESH = "0 0 0  0.001 0 0  0 0.001 0  0 0 0.001"
_NAN = re.compile(r"(^|\s)[-+]?nan($|\s)", re.IGNORECASE)
_NOT_KINEMATIC = ("size", "visual", "statistic", "sensor")
_UNSUPPORTED = ("flex", "flexcomp")


class Compiled(NamedTuple):
    """MuJoCo's model, and the address of each of its meshes that has a file."""

    model: Any
    mesh_files: dict[str, str]


def compile_mjcf(root: Element, builder: Builder) -> Compiled:
    """Compile a <mujoco> element. MuJoCo's errors get the file and the line that they are about."""
    assert root.path is not None
    _include(root, root.path, builder)
    _check_size(root)
    _refuse_nan(root)
    root.children = [child for child in root.children if child.tag not in _NOT_KINEMATIC]
    mesh_files = _place_assets(root, builder)
    settings = root.add("compiler", fusestatic="false", discardvisual="false", strippath="false")
    settings.attributes.update(balanceinertia="true")
    settings.add("lengthrange", mode="none")
    try:
        model = _compiled(root)
    except FileError as error:
        if "mass and inertia of moving bodies" not in error.problem:
            raise
        settings.attributes.update(boundmass="1e-12", boundinertia="1e-12")
        model = _compiled(root)
    return Compiled(model, mesh_files)


def _compiled(root: Element) -> Any:
    lines = list(xml_lines(root))
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about dynamics.
            return mujoco.MjSpec.from_string("".join(text for text, _ in lines)).compile()
    except (ValueError, mujoco.FatalError, mujoco.UnexpectedError) as error:
        problem = " ".join(str(error).split())
        place = re.search(r",? line (\d+)", problem)
        element = root
        if place is not None and 0 < int(place[1]) <= len(lines):
            element, problem = lines[int(place[1]) - 1][1], problem.replace(place[0], "")
        problem = problem.removeprefix("XML ").removeprefix("Error: ")
        raise FileError(f"MuJoCo: {problem}", element.path or root.path, element.line) from None


def _include(root: Element, main: Path, builder: Builder) -> None:
    seen = {main.resolve()}
    for element in root.walk():
        pending, element.children = element.children[::-1], []
        while pending:
            child = pending.pop()
            if child.tag != "include":
                element.children.append(child)
                continue
            name = child.name("file").replace("\\", "/")
            places = [main.parent / name, (child.path or main).parent / name]
            path = next((place for place in places if place.is_file()), None)
            if path is None:
                raise child.error(f"the included file {places[0]} does not exist")
            if path.resolve() in seen:
                raise child.error(f"the file {name!r} is included twice, which MJCF forbids")
            seen.add(path.resolve())
            pending.extend(reversed(read_xml(path, builder.notices).children))


def _check_size(root: Element) -> None:
    pending, generated = [(root, 1.0, 1)], 0.0
    while pending:
        element, copies, depth = pending.pop()
        if element.tag in _UNSUPPORTED:
            raise element.error(f"{element} is a deformable body, which is not supported")
        if element.tag in ("replicate", "composite"):
            copies *= prod(max(count, 1) for count in element.numbers("count", None, (1.0,)))
        generated += copies - 1
        if generated > MOST_GENERATED:
            raise element.error(f"this makes more than the limit of {MOST_GENERATED:,} elements")
        if depth > DEEPEST_XML:
            raise element.error(f"elements are nested deeper than the limit of {DEEPEST_XML}")
        if element.tag in ("body", "joint", "freejoint", "site") and element.attributes.get("name"):
            element.name()
        pending.extend((child, copies, depth + 1) for child in element.children)


def _refuse_nan(root: Element) -> None:
    """MuJoCo would take NaN for "not given", and leave a log file in the working directory."""
    names = {element.attributes.get("name") for element in root.walk()}
    for element in root.walk():
        for key, text in element.attributes.items():
            if key not in ("model", "file") and text not in names and _NAN.search(text):
                raise element.error(f"{key} of {element} must be finite, not {shown(text)}")


def _place_assets(root: Element, builder: Builder) -> dict[str, str]:
    settings = {k: v for each in root.all("compiler") for k, v in each.attributes.items()}
    folder = Path(settings.get("meshdir", settings.get("assetdir", "")).replace("\\", "/"))
    mesh_files = {}
    for asset in (asset for section in root.all("asset") for asset in section.children):
        given = asset.attributes
        address = given.get("file", "").replace("\\", "/")
        if settings.get("strippath") == "true":
            address = PurePosixPath(address).name
        if address and asset.tag != "model":
            given.setdefault("name", PurePosixPath(address).stem)
        if asset.tag == "texture":  # Only its name matters.
            _keep(asset, ("name", "type"), builtin="flat", width="1", height="1")
        elif asset.tag == "model" and address:
            given["file"] = str(builder.resources.places(address)[0])
        elif asset.tag in ("mesh", "hfield", "skin") and address:
            folders = [folder]
            if asset.path is not None and asset.path != root.path:
                folders += [asset.path.absolute().parent / folder, asset.path.absolute().parent]
            found = given["file"] = builder.resources.mesh(address, folders)
            if asset.tag == "mesh":
                mesh_files[given["name"]] = found
                if not (Path(found).is_absolute() and Path(found).is_file()):
                    _keep(asset, ("name", "class", "scale"), vertex=_STAND_IN_MESH)
    return mesh_files


def _keep(asset: Element, keys: tuple[str, ...], **instead: str) -> None:
    asset.attributes = {k: v for k, v in asset.attributes.items() if k in keys} | instead
