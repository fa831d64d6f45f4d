import json
import random
import threading
from contextlib import contextmanager
from zipfile import ZipFile

import pytest

import linkwright as lw
from linkwright_services.runtime import redis_dump
from linkwright_services.runtime.backup import back_up
from linkwright_services.runtime.database import client_of, key, require_database
from linkwright_services.runtime.restore import _Restore, restore
from linkwright_services.runtime.settings import check_start, settings_from, settings_parser
from operations.servers import redis_process, spare_port


def settings_of(folder, url=None, *flags):
    flags = [f"--dir={folder}", f"--redis={url or ''}", *flags]
    return settings_from(settings_parser("test", "").parse_args(flags))


def fill(database):
    """Keys of every type, with awkward bytes, and some that take several lines."""
    chance = random.Random(8)
    blobs = [b"", b"\0\xff\n", *(chance.randbytes(chance.randrange(40)) for _ in range(2500))]
    pipeline = database.pipeline()
    pipeline.set(key("schema"), 1).set(key("large"), chance.randbytes(3 << 20))
    pipeline.set(key("brief").encode() + b"\xfe*", b"", ex=1000).set("not ours", 1)
    pipeline.rpush(key("list"), *blobs).sadd(key("set"), *blobs)
    pipeline.hset(key("hash"), mapping=dict(zip(blobs, reversed(blobs), strict=True)))
    pipeline.zadd(key("zset"), {**{blob: chance.random() for blob in blobs}, "top": float("inf")})
    for number, blob in enumerate(blobs, 1):
        pipeline.xadd(key("log"), {"a": blob, "b": number}, id=f"{number}-0")
    pipeline.xdel(key("log"), f"{len(blobs)}-0").xadd(key("emptied"), {"a": 1}, "7-0", 0, False)
    pipeline.execute()


def contents(database):
    readers = {
        b"string": database.get,
        b"list": lambda name: database.lrange(name, 0, -1),
        b"set": database.smembers,
        b"hash": database.hgetall,
        b"zset": lambda name: database.zrange(name, 0, -1, withscores=True),
        b"stream": lambda n: (database.xrange(n), database.xinfo_stream(n)["last-generated-id"]),
    }
    names = database.keys(key("*"))
    return {n: (readers[database.type(n)](n), database.ttl(n) > 0) for n in names}


def files_in(folder):
    files = [p for p in folder.rglob("*") if p.is_file() and p.name not in ("lock", "redis.log")]
    return {str(p.relative_to(folder)): p.read_bytes() for p in files}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """The URL of a Redis, whose database 0 is full, and a backup of that."""
    folder, port = tmp_path_factory.mktemp("old"), spare_port()
    url = f"redis://127.0.0.1:{port}"
    (folder / "data/gateway").mkdir(parents=True)
    (folder / "data/gateway/latch").write_text("stopped")
    with redis_process(folder, port), client_of(url) as database:
        fill(database)
        back_up(settings_of(folder / "data", url), folder / "backup.zip")
        yield url, folder / "backup.zip"


@pytest.fixture
def new(old, tmp_path):
    """The settings of an empty installation, and a client of its Redis."""
    with client_of(f"{old[0]}/1") as database:
        database.flushdb()
        yield settings_of(tmp_path / "new", f"{old[0]}/1"), database


@contextmanager
def rewritten(backup, copy):
    with ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    yield members
    with ZipFile(copy, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_every_kind_of_key_comes_back_through_an_embedded_redis(old, new, tmp_path):
    restore(settings_of(tmp_path / "between"), old[1])
    back_up(settings_of(tmp_path / "between"), tmp_path / "again.zip")
    restore(new[0], tmp_path / "again.zip")
    with client_of(old[0]) as database:
        assert contents(new[1]) == contents(database) and len(contents(database)) == 9
    assert not new[1].exists("not ours")
    assert files_in(new[0].folder) == {"gateway/latch": b"stopped"}


def test_a_dump_is_of_one_instant(new):
    database, done, names = new[1], threading.Event(), [key(str(k)) for k in range(200)]

    def count():
        while not done.is_set():
            database.mset(dict.fromkeys(names, database.incr("counter")))

    database.mset(dict.fromkeys(names, 0))
    (writer := threading.Thread(target=count)).start()
    try:
        dumps = [
            {str(json.loads(k)["items"]) for k in redis_dump.dump(database)} for _ in range(30)
        ]
    finally:
        done.set()
        writer.join()
    assert all(len(values) == 1 for values in dumps) and dumps[0] != dumps[-1]


def test_files_kept_elsewhere_move_in_and_the_old_settings_stay_out_of_use(tmp_path):
    for name in ("old", "disk"):
        (tmp_path / name).mkdir()
    (tmp_path / "key").write_text("private")
    (tmp_path / "key").chmod(0o600)
    (tmp_path / "disk/one.mcap").write_text("rows")
    (tmp_path / "old/recordings").symlink_to(tmp_path / "disk")
    (tmp_path / "old/loop").symlink_to(tmp_path)
    (tmp_path / "old/settings.yaml").write_text(text := "version: 1\ntls-key: ../key\n")
    back_up(settings_of(tmp_path / "old"), tmp_path / "b.zip", files_only=True)
    restore(settings_of(tmp_path / "new"), tmp_path / "b.zip")
    assert files_in(tmp_path / "new") == {
        "recordings/one.mcap": b"rows",
        "settings.from-backup.yaml": text.encode(),
        "tls/server.key": b"private",
    }
    assert {(tmp_path / n).stat().st_mode & 0o777 for n in ("b.zip", "new/tls/server.key")} == {
        0o600
    }


@pytest.mark.parametrize(
    ("member", "change", "complaint"),
    [
        ("manifest.json", lambda old: old.replace(b'"version": 1', b'"version": 2'), "Upgrade"),
        ("manifest.json", lambda old: old.replace(b'"schema": 1', b'"schema": 2'), "schema is 2"),
        ("manifest.json", lambda old: b"[]", "not a backup"),
        ("files/../outside", lambda old: b"", "no backup has"),
        ("files/redis/appendonly.aof", lambda old: b"", "no backup has"),
        ("redis.jsonl", lambda old: old + b'{"key": 1}\n', "damaged"),
        ("redis.jsonl", lambda old: old + b'{"key":"YQ==","type":"set","items":[]}\n', "damaged"),
    ],
)
def test_a_wrong_backup_leaves_nothing_behind(old, new, tmp_path, member, change, complaint):
    with rewritten(old[1], tmp_path / "wrong.zip") as members:
        members[member] = change(members.get(member))
    with pytest.raises(lw.FileError, match=complaint):
        restore(new[0], tmp_path / "wrong.zip")
    assert new[1].dbsize() == 0 and set(files_in(tmp_path)) == {"wrong.zip"}
    check_start(new[0])


def test_a_backup_that_is_cut_short_or_has_a_flipped_bit_is_refused(old, new, tmp_path):
    whole = old[1].read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (b"", whole[:middle], flipped):
        (tmp_path / "damaged.zip").write_bytes(content)
        with pytest.raises(lw.FileError, match="damaged"):
            restore(new[0], tmp_path / "damaged.zip")
        assert new[1].dbsize() == 0 and set(files_in(tmp_path)) == {"damaged.zip"}


def test_nothing_is_ever_replaced(old, new, tmp_path):
    with pytest.raises(lw.FileError, match="exists already"):
        back_up(new[0], old[1])
    with pytest.raises(lw.FileError, match="no system's data"):
        back_up(settings_of(tmp_path / "mistyped"), tmp_path / "b.zip")
    with pytest.raises(lw.InputError, match="holds data already"):
        restore(settings_of(new[0].folder, old[0]), old[1])
    (new[0].folder / "operators.json").write_text("mine")
    with pytest.raises(lw.FileError, match=r"has 'operators\.json' already"):
        restore(new[0], old[1])
    assert new[1].dbsize() == 0 and files_in(tmp_path) == {"new/operators.json": b"mine"}


def test_a_restore_that_was_killed_keeps_the_services_out_and_can_be_repeated(
    old, new, monkeypatch
):
    load = redis_dump.load

    def load_and_die(database, lines):
        load(database, list(lines)[:8])
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(redis_dump, "load", load_and_die)
        patch.setattr(_Restore, "_take_back", lambda *_, **__: None)
        restore(new[0], old[1])
    for start in (lambda: check_start(new[0]), lambda: require_database(new[0].redis)):
        with pytest.raises(lw.InputError, match=r"restore .* has not finished"):
            start()
    restore(new[0], old[1])
    check_start(new[0])
    with client_of(old[0]) as database:
        assert contents(new[1]) == contents(database)
