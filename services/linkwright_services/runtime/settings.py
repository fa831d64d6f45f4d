"""The one table of settings, for `linkwright up` and for each service by itself.

A setting comes from its flag, else from the environment, else from the settings file.
"""

# ruff: noqa: RUF009 (`_row` gives a field, whose default cannot change)

import argparse
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from linkwright.errors import FileError, InputError
from linkwright.formats.text import Notices
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright_api import addresses, data_folder
from linkwright_services.runtime import setting_values as values

FILE_VERSION = 1
_FILE_VARIABLE = "LINKWRIGHT_SETTINGS"


class Setting(NamedTuple):
    """One row of the table. `name` is its flag without the dashes, and its key in the file."""

    name: str
    kind: values.Kind
    default: str
    meaning: str
    usual_file: str = ""  # In the data folder. It is the default where it exists.

    @property
    def shown_default(self) -> str:
        """Its default, as the help says it."""
        return f"DIR/{self.usual_file}" if self.usual_file else self.default

    @property
    def variable(self) -> str:
        """Its name in the environment."""
        return f"LINKWRIGHT_{self.name.upper().replace('-', '_')}"


def _row(name: str, kind: values.Kind, default: str, meaning: str, usual_file: str = "") -> Any:
    setting = Setting(name, kind, default, meaning, usual_file)
    return field(default=kind.parse(default, name) if default else None, metadata={"row": setting})


def _place(service: str) -> Any:
    meaning = f"Where the {service} service is, if not at its usual port on this machine."
    return _row(f"{service}-address", values.ADDRESS, "", meaning)


# fmt: off
@dataclass(frozen=True)
class Settings:
    """What one process was told. `service` is one of `LISTENERS`, or empty for any other."""

    service: str = ""
    folder: Path = _row(
        "dir", values.FOLDER, data_folder.DEFAULT,
        "The data folder: models, operators, certificates, the stop latch, recordings and logs.")
    host: str = _row(
        "host", values.HOST, addresses.LOOPBACK,
        "The address to listen on. Any but loopback needs operators and TLS.")
    first_port: int = _row(
        "port", values.FIRST_PORT, str(addresses.DEFAULT_PORT),
        "Model, analyze, solve, gateway and console listen on this port and the next four. Each "
        "serves /metrics on its port plus 10.")
    services: tuple[str, ...] = _row(
        "services", values.SERVICE_NAMES, ",".join(addresses.LISTENERS),
        "The services that `up` runs on this machine.")
    model_address: str | None = _place("model")
    analyze_address: str | None = _place("analyze")
    solve_address: str | None = _place("solve")
    gateway_address: str | None = _place("gateway")
    console_address: str | None = _place("console")
    redis: str | None = _row(
        "redis", values.URL, "",
        "An outside Redis. Without one, `up` runs its own in the data folder.")
    ray_address: str | None = _row(
        "ray-address", values.ADDRESS, "",
        "The head of an outside Ray cluster. Without one, `up` runs its own.")
    no_ray: bool = _row(
        "no-ray", values.SWITCH, "false",
        "Do without Ray. The executors `auto` and `local` need none.")
    queue: int = _row(
        "queue", values.COUNT, "64",
        "How many solves may run or wait at once. More are refused.")
    robots: Path | None = _row(
        "robots", values.FILE, "", "The robots file.", data_folder.ROBOTS)
    recordings_megabytes: int = _row(
        "recordings-megabytes", values.COUNT, "10240",
        "The most that the recordings may take. The oldest files go first.")
    operators: Path = _row(
        "operators", values.FILE, "", "The operators file.", data_folder.OPERATORS)
    tls_certificate: Path | None = _row(
        "tls-certificate", values.FILE, "",
        "The services' certificate, in PEM.", data_folder.TLS_CERTIFICATE)
    tls_key: Path | None = _row(
        "tls-key", values.FILE, "", "Its private key.", data_folder.TLS_KEY)
    tls_ca: Path | None = _row(
        "tls-ca", values.FILE, "",
        "The authority that services trust when they call each other.", data_folder.TLS_CA)
    allowed_hosts: tuple[str, ...] | None = _row(
        "allowed-hosts", values.NAMES, "",
        "More names by which browsers may reach the console.")
    frozen_seconds: int = _row(
        "frozen-seconds", values.COUNT, "10",
        "How long a part may neither answer nor compute before `up` replaces it.")
    log_level: str = _row(
        "log-level", values.LOG_LEVEL, "info",
        "The least that is logged: debug, info, warning or error.")
    # fmt: on

    @property
    def port(self) -> int:
        """The port on which this process's service listens."""
        return addresses.split_address(self.address_of(self.service))[1]

    def address_of(self, service: str) -> str:
        """Return the HOST:PORT at which to call one of `LISTENERS`."""
        host = addresses.LOOPBACK if self.host in ("0.0.0.0", "::") else self.host
        usual = addresses.join_address(host, addresses.service_port(self.first_port, service))
        return getattr(self, f"{service}_address") or usual

    def environment(self) -> dict[str, str]:
        """Return the variables that give a child these settings. Flags would show a password."""
        variables = {_FILE_VARIABLE: ""}
        for attribute, setting in TABLE.items():
            value = getattr(self, attribute)
            if setting.usual_file and value == self.folder / setting.usual_file:
                value = None  # The child looks for itself.
            variables[setting.variable] = values.written(value)
        return variables


TABLE: dict[str, Setting] = {f.name: f.metadata["row"] for f in fields(Settings) if f.metadata}


def read_settings(service: str) -> Settings:
    """Read the settings of a service's process, from its command line on."""
    program = f"python -m linkwright_services.{service}"
    parser = settings_parser(program, f"Run the {service} service.")
    settings = replace(settings_from(parser.parse_args()), service=service)
    check_start(settings)
    logging.getLogger("linkwright").setLevel(settings.log_level.upper())
    logging.getLogger("linkwright_services").setLevel(settings.log_level.upper())
    return settings


def settings_parser(
    program: str, purpose: str, only: Sequence[str] | None = None
) -> argparse.ArgumentParser:
    """Make a parser with a flag for each setting, or for `only` those names."""
    parser = argparse.ArgumentParser(
        prog=program,
        usage="%(prog)s [OPTIONS]",
        description=purpose,
        epilog="A flag --some-name can also be given as LINKWRIGHT_SOME_NAME in the environment, "
        "or as some-name in the settings file.",
        allow_abbrev=False,
    )
    default_file = f"DIR/{data_folder.SETTINGS}, if it exists"
    parser.add_argument("--settings", metavar="FILE", help=f"The settings file. [{default_file}]")
    for attribute, setting in TABLE.items():
        if only is not None and setting.name not in only:
            continue
        shape: dict[str, Any] = {"metavar": setting.kind.placeholder}
        default = setting.shown_default
        if setting.kind is values.SWITCH:
            shape, default = {"action": "store_const", "const": "true"}, ""
        text = f"{setting.meaning} [{default}]" if default else setting.meaning
        parser.add_argument(f"--{setting.name}", dest=attribute, help=text, **shape)
    return parser


def settings_from(flags: argparse.Namespace) -> Settings:
    """Complete parsed flags from the environment, the settings file and the defaults."""
    given: dict[str, Any] = {}
    for attribute, setting in TABLE.items():
        if (text := getattr(flags, attribute, None)) is not None:
            given[attribute] = setting.kind.parse(text, f"--{setting.name}") if text else None
        elif text := os.environ.get(setting.variable):
            given[attribute] = setting.kind.parse(text, setting.variable)
    named = os.environ.get(_FILE_VARIABLE) if flags.settings is None else flags.settings
    usual = (given.get("folder") or Settings.folder) / data_folder.SETTINGS
    if named or (named is None and os.path.isfile(usual)):  # noqa: PTH113 (it never raises)
        given = _read_file(Path(named or usual).absolute()) | given
    chosen = {attribute: value for attribute, value in given.items() if value is not None}
    folder = chosen["folder"] = chosen.get("folder", Settings.folder).absolute()
    for attribute, setting in TABLE.items():
        if setting.usual_file and os.path.exists(folder / setting.usual_file):  # noqa: PTH110
            chosen.setdefault(attribute, folder / setting.usual_file)
    chosen.setdefault("operators", folder / data_folder.OPERATORS)  # It may be made later.
    return Settings(**chosen)


def refuse_half_a_restore(settings: Settings) -> None:
    """Refuse a folder that a restore is still filling, or was when it was killed."""
    if os.path.exists(settings.folder / data_folder.RESTORING):  # noqa: PTH110
        problem = "a restore into this folder has not finished. Run `linkwright restore` again"
        raise FileError(problem, settings.folder)


def check_start(settings: Settings) -> None:
    """Refuse half a restore, and to listen beyond loopback without operators and TLS."""
    refuse_half_a_restore(settings)
    if bool(settings.tls_certificate) != bool(settings.tls_key):
        raise InputError("TLS needs both --tls-certificate and --tls-key, and only one is there")
    is_guarded = settings.operators.exists() and settings.tls_certificate
    if not addresses.is_loopback(settings.host) and not is_guarded:
        raise InputError(
            f"cannot listen on {settings.host}: an address that other machines can reach needs "
            f"operator tokens and TLS. Set them up with `linkwright operators add NAME --role "
            f"admin` and `linkwright certificates`, each with --dir {settings.folder}."
        )


def _read_file(path: Path) -> dict[str, Any]:
    attributes = {setting.name: attribute for attribute, setting in TABLE.items()}
    root = read_yaml(path, Notices())
    root.mapping("the settings file", required=["version"])["version"].require_version(FILE_VERSION)
    entries = root.mapping("the settings file", ["version", *attributes])
    return {
        attributes[name]: _value_in_file(TABLE[attributes[name]], node)
        for name, node in entries.items()
        if name != "version" and not node.is_null
    }


def _value_in_file(setting: Setting, node: Node) -> Any:
    name, kind = setting.name, setting.kind
    if kind in (values.FILE, values.FOLDER):
        text = node.name(name)
        text = text if text.startswith("~") else str(node.file(name))
    elif kind in (values.NAMES, values.SERVICE_NAMES) and isinstance(node.value, list):
        text = ",".join(item.text(name) for item in node.value)
    else:
        text = node.text(name)
    try:
        return kind.parse(text, name) if text else None
    except InputError as error:
        raise FileError(str(error), node.path, node.line) from None
