"""Loading and saving robot files, of whichever format."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from linkwright.checks import as_flag, as_mapping
from linkwright.errors import FileError, InputError
from linkwright.formats import native
from linkwright.formats.builder import Builder
from linkwright.formats.text import (
    UNKNOWN_CHARACTER,
    Notices,
    PathLike,
    as_path,
    blamed_on,
    read_text,
    write_texts,
)
from linkwright.formats.urdf_reader import read_urdf
from linkwright.formats.xml_tree import Element, parse_xml
from linkwright.linkage.model import Model
from linkwright.local import Linkage, from_model

LOOPS_SUFFIX = ".loops.yaml"


def load(
    path: PathLike,
    *,
    floating: bool = False,
    loops: PathLike | None = None,
    srdf: PathLike | None = None,
    args: Mapping[str, str | float | bool] | None = None,
) -> Linkage:
    """Read a URDF, xacro, MJCF or SDF file, an assembly of modules, or a model that `save` wrote.

    What the reader has to say is logged as warnings, and kept in the linkage's `notices`.

    Args:
        path: The file. A name that ends in ".xacro" is expanded, which can run code in it.
        floating: Set the robot's base free. Otherwise it is held as the file says, or fixed.
        loops: A YAML list of frames that must coincide. By default, the ".loops.yaml" that `save`
            wrote beside a URDF, if there is one.
        srdf: An SRDF file, for named poses, virtual and passive joints and collision pairs.
        args: The arguments of a xacro file.

    Raises:
        FileError: A file cannot be read, is not valid, or holds something unsupported.
    """
    file, notices = as_path(path), Notices()
    floating = as_flag(floating, "floating")
    loops_file = None if loops is None else as_path(loops, "loops")
    srdf_file = None if srdf is None else as_path(srdf, "srdf")
    arguments = {} if args is None else as_mapping(args, "args")
    with blamed_on(file):
        text = read_text(file, notices)
        is_xacro = file.suffix.lower() == ".xacro"
        if arguments and not is_xacro:
            raise InputError("args are for a file whose name ends in .xacro")
        if file.suffix.lower() in (".yaml", ".yml"):
            from linkwright.modular.assembly_file import read_assembly

            if loops_file or srdf_file:
                raise InputError("an assembly takes no loops or srdf file")
            return from_model(read_assembly(file, notices, floating=floating)[1])
        if file.suffix.lower() == ".json" or text[:1000].lstrip().startswith("{"):
            if notices.said and UNKNOWN_CHARACTER in text:
                raise InputError("the file's code page is unknown. Save it as UTF-8")
            model = native.model_from_data(_parsed_json(text, file))
            if loops_file or srdf_file or (floating and model.header.base is None):
                raise InputError("a saved model is whole, and takes no floating, loops or srdf")
            return from_model(model)
        if not text[:100_000].lstrip().startswith("<"):
            raise InputError("this is not URDF, xacro, MJCF, SDF or a saved model")
        root = parse_xml(text, file)
        if is_xacro:
            from linkwright.formats.xacro_reader import expanded

            root = expanded(file, arguments, notices)
        return from_model(_built(root, Builder(file, notices), floating, loops_file, srdf_file))


def save_model(model: Model, path: PathLike) -> None:
    """Write a model in the format that the extension names. The file is replaced only whole."""
    file, notices = as_path(path), Notices()
    with blamed_on(file):
        match file.suffix.lower():
            case ".json":
                write_texts({file: _json_lines(native.model_to_data(model))})
            case ".urdf":
                from linkwright.formats.urdf_writer import urdf_files

                write_texts(urdf_files(model, file, file.with_suffix(LOOPS_SUFFIX), notices))
            case ".xml" | ".mjcf":
                from linkwright.formats.mjcf_writer import mjcf_document

                write_texts({file: mjcf_document(model, file, notices)})
            case _:
                raise InputError("a model is saved as .json, or exported as .urdf or .xml (MJCF)")
    notices.flush()


def _built(
    root: Element, builder: Builder, floating: bool, loops: Path | None, srdf: Path | None
) -> Model:
    if root.tag == "robot":
        read_urdf(root, builder)
        if loops is None and root.path is not None:
            loops = _loops_beside(root.path, builder.notices)
    elif root.tag == "mujoco":
        from linkwright.formats.mjcf_reader import read_mjcf

        read_mjcf(root, builder)
    elif root.tag == "sdf":
        from linkwright.formats.sdf_reader import read_sdf

        read_sdf(root, builder)
    else:
        raise root.error(f"a robot file starts with <robot>, <mujoco> or <sdf>, not <{root.tag}>")
    if loops is not None:
        from linkwright.formats.loops import read_loops

        read_loops(loops, builder)
    if floating:
        builder.float_base()
    if srdf is not None:
        from linkwright.formats.srdf_reader import read_srdf

        read_srdf(srdf, builder)
    return builder.finish()


def _loops_beside(urdf: Path, notices: Notices) -> Path | None:
    """Find our own list of loops, and point out another program's."""
    ours, theirs = urdf.with_suffix(LOOPS_SUFFIX), urdf.with_suffix(".yaml")
    try:
        if ours.is_file():
            notices.say(f"the loops in {ours.name} are read too")
            return ours
        if theirs.is_file():
            with theirs.open("rb") as stream:
                if b"closed_loop" in stream.read(100_000):
                    notices.say(f"{theirs.name} lists loops: give it as the option loops")
    except OSError:
        pass  # A neighbour that cannot be read does not stop the file itself.
    return None


def _parsed_json(text: str, file: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"the key {key!r} is given twice")
            entries[key] = value
        return entries

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise FileError(f"this is not valid JSON: {error.msg}", file, error.lineno) from None
    except RecursionError:
        raise InputError("values are nested far deeper than in any model") from None
    except ValueError:
        raise InputError("a number has too many digits") from None


def _json_lines(data: Mapping[str, Any]) -> Iterator[str]:
    """Put each record on a line of its own, so that two files compare well."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    for number, (key, value) in enumerate(data.items()):
        yield f"{',' if number else '{'}\n {encode(key)}: "
        if isinstance(value, list) and value:
            yield "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        else:
            yield encode(value)
    yield "\n}\n"
