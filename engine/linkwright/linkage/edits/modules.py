"""Building with modules. `linkwright.modular` does the work, and is imported on first use."""

from collections.abc import Mapping
from typing import Any

from linkwright.linkage.edit import edit
from linkwright.linkage.model import Model
from linkwright.spatial.pose import PoseLike


@edit
def attach_module(
    model: Model,
    name: str,
    type: str,
    parent: str = "world",
    parent_port: str | None = None,
    port: str | None = None,
    *,
    joint: str | None = None,
    length: float | None = None,
    at: PoseLike | None = None,
    catalog: Mapping[str, Any] | None = None,
) -> None:
    """Add a module of the catalog, as a real link with its mass, shapes and joint.

    Args:
        name: That of the new link.
        type: One of the catalog's, such as "r1".
        parent: The module to plug it into. A base has no ports, and is fixed to any link.
        parent_port: The parent's face, then the direction of the locating pin, as in "+z+y".
        port: Likewise for the new module.
        joint: The name of the new joint. By default, "to_" and the module's name.
        length: That of the connector in metres, if longer than the catalog's.
        at: Where a base is in the world. By default, at its parent's frame.
        catalog: What `load_catalog` gave. By default, the one that comes with linkwright.
    """
    from linkwright.modular import building, catalogs

    parts = catalogs.as_catalog(catalog)
    building.attach(model, parts, name, type, parent, parent_port, port, joint, length, at)


@edit
def connect_modules(
    model: Model,
    parent: str,
    parent_port: str,
    child: str,
    port: str,
    *,
    joint: str | None = None,
    length: float | None = None,
    catalog: Mapping[str, Any] | None = None,
) -> None:
    """Close a loop with a connector between two modules. The next `solve` brings them together.

    Args:
        parent: One module.
        parent_port: Its face, then the direction of the locating pin, as in "+z+y".
        child: The other module.
        port: Likewise for that one.
        joint: The name of the new joint. By default, the modules' names with "_to_" between.
        length: That of the connector in metres, if longer than the catalog's.
        catalog: The one that the modules came from.
    """
    from linkwright.modular import building, catalogs

    parts = catalogs.as_catalog(catalog)
    building.connect(model, parts, parent, parent_port, child, port, joint, length)


@edit
def detach_module(model: Model, name: str, *, catalog: Mapping[str, Any] | None = None) -> None:
    """Remove a module with its connectors, and the modules that nothing else then holds.

    Args:
        name: The module.
        catalog: The one that it came from.
    """
    from linkwright.modular import building, catalogs

    building.detach(model, catalogs.as_catalog(catalog), name)
