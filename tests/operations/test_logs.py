import contextvars
import json
import logging
import sys

from linkwright_services.runtime import logs
from linkwright_services.runtime.caller import CALLER, REQUEST_ID, Caller

TOKEN = "lw_" + "aB-_9" * 9


def line_of(message, **fields):
    record = logging.makeLogRecord({"msg": message, "name": "test", "levelname": "INFO", **fields})
    return logs.JsonLines("model").format(record)


def test_a_line_has_its_call_and_keeps_a_users_text_on_one_line():
    def in_a_call():
        REQUEST_ID.set("abc.1")
        CALLER.set(Caller("pilot", "operator"))
        return line_of('a\n{"level": "forged"}\x1b[2J\ud800', seconds=0.5, gap=float("nan"))

    line = contextvars.copy_context().run(in_a_call)
    assert line.isprintable()
    fields = json.loads(line)
    assert fields.pop("time").endswith("+00:00")
    assert fields == {
        "level": "info",
        "part": "model",
        "logger": "test",
        "message": 'a\n{"level": "forged"}\x1b[2J\ud800',
        "request_id": "abc.1",
        "operator": "pilot",
        "seconds": 0.5,
        "gap": "nan",
    }


def test_no_secret_reaches_a_line():
    try:
        raise ValueError(f"bad name {TOKEN}")
    except ValueError:
        url = "rediss://:hunter@2@host:1?sentinel_password=hunter3&db=1"
        line = line_of(f"at {url}", header="Bearer hunter4", exc_info=sys.exc_info())
    assert TOKEN not in line and "hunter" not in line
    assert "@host:1" in line and "ValueError: bad name" in line


def test_a_line_is_bounded():
    assert len(line_of("://:" * 1_000_000)) < 10_000


def test_a_log_stays_bounded_while_its_process_appends(tmp_path):
    log = tmp_path / "model.log"
    with log.open("ab", buffering=0) as file:
        for number in range(1000):
            file.write(b"%09d\n" % number)
            logs.trim(log, largest=1000)
    files = sorted(tmp_path.iterdir(), reverse=True)
    assert len(files) == logs.OLD_LOGS + 1 and all(f.stat().st_size <= 1010 for f in files)
    numbers = [int(line) for file in files for line in file.read_text().splitlines()]
    assert len(numbers) > 300 and numbers == list(range(1000 - len(numbers), 1000))
