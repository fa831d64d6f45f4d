"""Make the secrets of a deployment. Whatever is there already, and still fits, is kept.

Each reader has a folder of its own in SECRETS, which only it should mount. The files in them are
readable by all, as the images run as different users. Nothing secret is printed.
"""

import argparse
import secrets
import sys
from pathlib import Path

from cryptography import x509

from linkwright.errors import LinkwrightError
from linkwright_api import data_folder
from linkwright_api.operators import (
    add_operator,
    read_operators,
    revoke_operator,
    token_hash,
    write_private,
)
from linkwright_clients.commands.certificates import make_certificates

SCRAPER = "prometheus"


def make_passwords(folder: Path) -> None:
    """Make those of Redis, Ray and Grafana."""
    password = _kept_secret(folder / "redis" / "password")
    _share(folder / "redis" / "redis.conf", f"requirepass {password}\n")
    settings = f"version: 1\nredis: redis://:{password}@redis:6379\n"
    _share(folder / "services" / "settings.yaml", settings)
    _kept_secret(folder / "ray" / "token")
    _kept_secret(folder / "grafana" / "password")


def make_access(folder: Path, data: Path, hosts: list[str]) -> None:
    """Make a certificate that names the hosts, and a viewer's token for Prometheus."""
    named = _names_in(data / data_folder.TLS_CERTIFICATE)
    if not named.issuperset(hosts):
        make_certificates(data, sorted(named.union(hosts)))
    _share(folder / SCRAPER / "ca.pem", (data / data_folder.TLS_CA).read_text())

    operators, token = data / data_folder.OPERATORS, folder / SCRAPER / "token"
    known = (
        {o.name: o.token_sha256 for o in read_operators(operators)} if operators.exists() else {}
    )
    if not token.exists() or known.get(SCRAPER) != token_hash(token.read_text()):
        if SCRAPER in known:  # As after a restore.
            revoke_operator(operators, SCRAPER)
        _share(token, add_operator(operators, SCRAPER, "viewer"))


def _names_in(certificate: Path) -> set[str]:
    if not certificate.exists():
        return set()
    extensions = x509.load_pem_x509_certificate(certificate.read_bytes()).extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return {str(name.value) for name in names}


def _kept_secret(path: Path) -> str:
    if not path.exists():
        _share(path, secrets.token_hex(32))
    return path.read_text().strip()


def _share(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_private(path, text.encode())
    path.chmod(0o644)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("secrets", metavar="SECRETS", type=Path)
    parser.add_argument("--passwords", action="store_true", help="make the passwords")
    parser.add_argument("--dir", type=Path, help="make operators and TLS in this data folder")
    parser.add_argument("--hosts", default="", help="the certificate's names, with commas between")
    flags = parser.parse_args()
    try:
        flags.secrets.mkdir(mode=0o700, parents=True, exist_ok=True)
        if flags.passwords:
            make_passwords(flags.secrets)
        if flags.dir:
            hosts = flags.hosts.lower().replace(",", " ").split()
            make_access(flags.secrets, flags.dir, ["localhost", "127.0.0.1", *hosts])
    except (LinkwrightError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
