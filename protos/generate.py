"""Write the typed stubs of the protos. With --check, only verify that they are current."""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent
STUBS = "linkwright_api/*/*_pb2*.py*"


def generate(folder: Path) -> None:
    """Write the stubs under `folder`."""
    scripts = Path(sysconfig.get_path("scripts"))
    command = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={ROOT}"]
    for plugin in ("mypy", "mypy_grpc"):
        command.append(f"--plugin=protoc-gen-{plugin}={scripts / f'protoc-gen-{plugin}'}")
    command += [f"--{kind}_out={folder}" for kind in ("python", "grpc_python")]
    command += [f"--mypy_out=quiet:{folder}", f"--mypy_grpc_out=quiet,only_sync:{folder}"]
    subprocess.run([*command, *map(str, sorted(ROOT.rglob("*.proto")))], check=True)
    for stub in folder.glob(STUBS):
        if "_grpc" in stub.name and "_service_" not in stub.name:
            stub.unlink()  # It is empty, as its proto holds no service.


def read_stubs(folder: Path) -> dict[Path, bytes]:
    """Return the content of each stub under `folder`, by its relative path."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob(STUBS)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a stub is out of date")
    is_check = parser.parse_args().check
    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder))
        fresh = read_stubs(Path(folder))
    present = read_stubs(ROOT)
    stale = sorted(path for path in fresh | present if fresh.get(path) != present.get(path))
    if is_check and stale:
        sys.exit(f"Run python protos/generate.py. Out of date: {', '.join(map(str, stale))}")
    for path in stale:
        if path in fresh:
            (ROOT / path).write_bytes(fresh[path])
        else:
            (ROOT / path).unlink()


if __name__ == "__main__":
    main()
