"""`linkwright certificates`: a small authority for a lab, and a certificate signed by it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from linkwright.checks import shown
from linkwright.errors import FileError, InputError
from linkwright_api import addresses, data_folder
from linkwright_api.operators import write_private

AUTHORITY_DAYS, SERVER_DAYS = 3650, 397  # Some browsers refuse a certificate that lasts longer.
_ALWAYS = ("localhost", addresses.LOOPBACK, "::1")
_MOST_HOSTS = 100
_HOST_NAME = re.compile(r"(?=.{1,253}$)(\*\.)?[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")
_PEM = serialization.Encoding.PEM

Authority = tuple[x509.Certificate, ec.EllipticCurvePrivateKey]


def make_certificates(folder: Path, hosts: Sequence[str] = ()) -> list[str]:
    """Write the services' certificate and key into a data folder, and return the hosts it names.

    The folder's authority is made once and then kept, so its clients need no new file. With no
    `hosts`, those of the present certificate stay.
    """
    certificate_file = folder / data_folder.TLS_CERTIFICATE
    if len(hosts) > _MOST_HOSTS:
        raise InputError(f"a certificate names at most {_MOST_HOSTS} hosts")
    names = [_general_name(host) for host in (*hosts, *_ALWAYS)]
    try:
        if not hosts and certificate_file.exists():
            extensions = _read_certificate(certificate_file).extensions
            for extension in extensions:
                if isinstance(extension.value, x509.SubjectAlternativeName):
                    names = [*extension.value, *names]
        names = list(dict.fromkeys(names))
        certificate_file.parent.mkdir(parents=True, exist_ok=True)
        authority, key = _authority(folder), ec.generate_private_key(ec.SECP256R1())
        certificate = (
            _draft("linkwright services", key, SERVER_DAYS, is_authority=False)
            .issuer_name(authority[0].subject)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(authority[1].public_key()),
                critical=False,
            )
            .sign(authority[1], hashes.SHA256())
        )
        _write(certificate, certificate_file, key, folder / data_folder.TLS_KEY)
    except OSError as error:
        raise FileError(f"cannot be used: {error.strerror}", error.filename or folder) from None
    return [str(name.value) for name in names]


def _authority(folder: Path) -> Authority:
    file = folder / data_folder.TLS_CA
    key_file = file.with_suffix(".key")
    if not file.exists():
        if (foreign := folder / data_folder.TLS_CERTIFICATE).exists():
            raise FileError("this was not made here. Move it away to have a new one made", foreign)
        key = ec.generate_private_key(ec.SECP256R1())
        name = f"linkwright lab {x509.random_serial_number() % 16**8:08x}"
        draft = _draft(name, key, AUTHORITY_DAYS, is_authority=True).issuer_name(_name(name))
        _write(draft.sign(key, hashes.SHA256()), file, key, key_file)
    certificate, kept = _read_certificate(file), None
    with suppress(FileNotFoundError, TypeError, ValueError):
        kept = serialization.load_pem_private_key(key_file.read_bytes(), password=None)
    if not isinstance(kept, ec.EllipticCurvePrivateKey) or (
        kept.public_key() != certificate.public_key()
    ):
        raise FileError(
            f"the key of {file.name} must be here. To start a new authority, move {file.parent} "
            "away; every client then needs the new file",
            key_file,
        )
    return certificate, kept


def _draft(
    name: str, key: ec.EllipticCurvePrivateKey, days: int, is_authority: bool
) -> x509.CertificateBuilder:
    start = datetime.now(UTC) - timedelta(days=1)  # The clocks of a lab may differ.
    unused: dict[str, Any] = dict.fromkeys(
        ("content_commitment", "key_encipherment", "data_encipherment", "key_agreement"), False
    )
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
        **unused,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(_name(name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + timedelta(days=days))
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _general_name(host: str) -> x509.GeneralName:
    with suppress(ValueError):
        if not (address := ip_address(host.strip("[]"))).is_unspecified:
            return x509.IPAddress(address)
    if _HOST_NAME.fullmatch(name := host.lower().removesuffix(".")) and name.strip("0123456789."):
        return x509.DNSName(name)
    raise InputError(
        f"a host is the name or IP address that clients will call, with no port, not {shown(host)}"
    )


def _read_certificate(file: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(file.read_bytes())
    except ValueError:
        raise FileError("this is not a certificate in PEM form", file) from None


def _write(
    certificate: x509.Certificate, file: Path, key: ec.EllipticCurvePrivateKey, key_file: Path
) -> None:
    form, no_password = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    write_private(key_file, key.private_bytes(_PEM, form, no_password))
    write_private(file, certificate.public_bytes(_PEM))
    file.chmod(0o644)
