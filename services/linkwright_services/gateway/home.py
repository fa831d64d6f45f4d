"""The gateway's own folder: who it is, which robots it owns, its latch and its fencing mark."""

import fcntl
import uuid
from contextlib import suppress
from pathlib import Path

from linkwright.errors import FileError, InputError
from linkwright_services.gateway.disk import LaterVersionError, read_record, replace_record
from linkwright_services.gateway.latch import Latch
from linkwright_services.gateway.leases import Fences


class Home:
    """The folder, which only one process can have open.

    Attributes:
        id: Names the gateway in Redis.
        owned: The robots of its robots file that Redis has said are its own.
        others: The HOST:PORT of each other gateway on that Redis, by its id.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "identity.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._guard = (folder / "lock").open("ab")
        except OSError as error:
            raise FileError(
                f"the gateway cannot use its folder: {error.strerror}", folder
            ) from None
        try:
            fcntl.flock(self._guard, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self.close()
            raise InputError(
                f"another gateway is using {folder}. Give each its own --dir."
            ) from None
        try:
            self.latch = Latch(folder / "latch.json", is_new=not self._path.exists())
            self.fences = Fences(folder / "fence.json")
            self.id, self.owned, self.others = self._identity()
            self._written = self.owned, self.others
        except BaseException:
            self.close()
            raise

    def note(self, owned: set[str], others: dict[str, str]) -> None:
        """Remember what Redis has said, for a restart with Redis down."""
        self.owned, self.others = owned, others
        if (owned, others) != self._written:
            with suppress(OSError):  # The next call tries again.
                replace_record(self._path, id=self.id, owned=sorted(owned), others=others)
                self._written = owned, others

    def close(self) -> None:
        """Let another process have the folder."""
        self._guard.close()

    def _identity(self) -> tuple[str, set[str], dict[str, str]]:
        try:
            record = read_record(self._path)
            if record is None:
                record = {"id": uuid.uuid4().hex, "owned": [], "others": {}}
                replace_record(self._path, **record)
            return str(record["id"]), set(map(str, record["owned"])), dict(record.get("others", {}))
        except LaterVersionError:
            raise
        except OSError as error:
            raise FileError(f"cannot be written: {error.strerror}", self._path) from None
        except (FileError, KeyError, TypeError, ValueError):
            raise FileError(
                "is damaged. Delete it, start the gateway, and take its robots back with "
                "`linkwright adopt`.",
                self._path,
            ) from None
