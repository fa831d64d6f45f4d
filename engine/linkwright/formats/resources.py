"""Finding the meshes, packages and included files that a robot file names, with no ROS."""

import os
import re
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from linkwright.formats.text import Notices, listed

_SEARCH_PATHS = (
    "ROS_PACKAGE_PATH",
    "AMENT_PREFIX_PATH",
    "GZ_SIM_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
)
_PACKAGE_NAME = re.compile(rb"<name>\s*([^<\s]+)\s*</name>")


class Resources:
    """Resolves the addresses in one robot file, whatever the working directory."""

    def __init__(self, robot_file: Path) -> None:
        self._folder = Path(os.path.abspath(robot_file)).parent  # noqa: PTH100  (links stay)
        self._packages: dict[str, list[Path]] = {}
        self._meshes: dict[tuple[object, ...], str] = {}
        self._missing: dict[str, list[Path]] = {}

    def mesh(self, address: str, folders: Sequence[Path] = (Path(),)) -> str:
        """Return a mesh's absolute path, or its address as given if it is not found."""
        key = (address, *folders)
        if key not in self._meshes:
            places = [place for folder in folders for place in self.places(address, folder)]
            found = next(filter(None, map(_existing, places)), None)
            self._meshes[key] = str(found or address)
            if found is None:
                self._missing[address] = places
        return self._meshes[key]

    def find(self, address: str) -> Path | None:
        """Return the file that an address leads to, if there is one."""
        return next(filter(None, map(_existing, self.places(address))), None)

    def report(self, notices: Notices) -> None:
        """Give one notice for all the meshes that were not found."""
        if self._missing:
            first, places = next(iter(self._missing.items()))
            notices.say(
                f"meshes not found: {listed(self._missing)}. "
                f"The places tried for {first!r}: {', '.join(map(str, places))}"
            )

    def places(self, address: str, folder: Path | None = None) -> list[Path]:
        """List where an address may lead. A relative one starts at `folder`, or at the file."""
        here = self._folder if folder is None else self._folder / folder
        scheme, _, rest = address.strip().replace("\\", "/").rpartition("://")
        if scheme in ("package", "model"):
            package, _, inside = rest.lstrip("/").partition("/")
            if not inside and rest.startswith("/"):  # CAD exporters leave the package's name out.
                return [here / package, here.parent / package]
            places = [root / inside for root in self.package_folders(package)]
            if inside:  # A package is often unpacked under another name.
                places += [here / inside, here.parent / inside]
        else:
            places = [here / rest, here / unquote(rest)]
            if not scheme and not rest.startswith(("/", "..")):
                places.append(here.parent / rest)
        return list(dict.fromkeys(Path(os.path.normpath(place)) for place in places))

    def package_folders(self, package: str) -> list[Path]:
        """List the folders of a package that exist, or else all those where it might be."""
        if package not in self._packages:
            places = list(dict.fromkeys(self._package_places(package)))
            self._packages[package] = [place for place in places if _is_folder(place)] or places
        return self._packages[package]

    def _package_places(self, package: str) -> Iterator[Path]:
        for folder in (self._folder, *self._folder.parents):
            if _declared_name(folder) == package:
                yield folder
            yield folder / package
        for variable in _SEARCH_PATHS:
            for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
                root = Path(entry).absolute()
                if root.name == package:
                    yield root
                yield root / ("share" if variable == "AMENT_PREFIX_PATH" else "") / package
        # Where pip puts the data of robotics packages, such as example-robot-data.
        yield Path(sysconfig.get_path("purelib"), "cmeel.prefix", "share", package)


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112  (pathlib's raises for a name that is too long)


def _declared_name(folder: Path) -> str | None:
    try:
        with (folder / "package.xml").open("rb") as stream:
            match = _PACKAGE_NAME.search(stream.read(100_000))
    except OSError:
        return None
    return match[1].decode(errors="replace") if match else None


def _existing(path: Path) -> Path | None:
    """Find a file whose extension may be in another case, as Windows lets it be."""
    for suffix in dict.fromkeys((path.suffix, path.suffix.lower(), path.suffix.upper())):
        spelt = str(path).removesuffix(path.suffix) + suffix
        if os.path.isfile(spelt):  # noqa: PTH113  (as above)
            return Path(spelt)
    return None
