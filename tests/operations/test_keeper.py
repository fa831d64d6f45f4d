"""Restarts, with small processes that stand in for services."""

import os
import signal
import sys
from contextlib import contextmanager

import pytest

import linkwright as lw
from linkwright_services.runtime.keeper import Keeper
from linkwright_services.runtime.process import Child
from services.running import wait_until

BODIES = {
    "well": "print('ready', os.getpid())\nwhile True: print(); time.sleep(0.05)",
    "busy": "print('ready', os.getpid())\nwhile time.process_time() < 2.5: pass\n"
    "open(__file__ + '.done', 'w')\nwhile True: print(); time.sleep(0.05)",
    "refusing": "print('the robots file is wrong', file=sys.stderr); sys.exit(2)",
}


@contextmanager
def kept(folder, *bodies, frozen_seconds=600, tries=1):
    """Keep a process that is each of `bodies` in turn, and then always the last."""
    waiting, environment = list(bodies), {"PYTHONPATH": str(folder), "PYTHONUNBUFFERED": "1"}
    lifeline = "threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()"
    for name, body in BODIES.items():
        (folder / f"{name}.py").write_text(f"import os, sys, threading, time\n{lifeline}\n{body}")

    def start():
        body = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        return Child("the part", body, [], folder / "log", environment)

    keeper = Keeper(start, frozen_seconds, tries=tries)
    try:
        wait_until(lambda: keeper.announcement or keeper.failure)
        yield keeper
    finally:
        keeper.ask_to_stop()
        keeper.wait()


def test_a_first_start_that_fails_is_final_unless_it_has_tries_and_gives_the_cause(tmp_path):
    with kept(tmp_path, "refusing", "well") as keeper:
        assert isinstance(keeper.failure, lw.InputError)
        assert str(keeper.failure) == "the part did not start: the robots file is wrong"
    assert keeper.announcement is None
    with kept(tmp_path, "refusing", "well", tries=2) as keeper:
        assert keeper.announcement and not keeper.failure


def test_a_later_start_that_fails_is_tried_again_and_told_once(tmp_path, caplog):
    with kept(tmp_path, "well", "refusing", "refusing", "well") as keeper:
        first = keeper.announcement
        os.kill(int(first), signal.SIGKILL)
        wait_until(lambda: keeper.announcement != first)
    assert caplog.text.count("the robots file is wrong") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a process computes")
def test_a_process_that_computes_in_silence_is_spared_and_a_frozen_one_is_not(tmp_path, caplog):
    with kept(tmp_path, "busy", "well", frozen_seconds=2) as keeper:
        first = keeper.announcement
        wait_until((tmp_path / "busy.py.done").exists)
        assert keeper.announcement == first
        os.kill(int(first), signal.SIGSTOP)
        wait_until(lambda: keeper.announcement != first)
        with pytest.raises(ProcessLookupError):
            os.kill(int(first), 0)
    assert "was frozen" in caplog.text
