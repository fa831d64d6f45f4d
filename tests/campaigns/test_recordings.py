"""MCAP files: as others read them, as they rotate, and when they are cut short."""

import io
import json
import os
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory

import linkwright as lw
from campaigns.rig import commanded, commands, new_name
from linkwright_api import recordings
from linkwright_api.recordings import EVENTS, Entry, RecordingReader, RecordingWriter, Subject
from linkwright_api.v1.campaign_pb2 import CampaignEvent, CampaignProgress, CampaignStatus
from linkwright_api.v1.recording_service_pb2 import ReadRecordingRequest
from linkwright_services.gateway.campaigns import store
from linkwright_services.gateway.drivers import Feedback, Setpoint
from linkwright_services.gateway.feed import Event, Tick
from linkwright_services.gateway.recording import recorder as recorder_module
from linkwright_services.gateway.recording.archive import Archive
from linkwright_services.gateway.recording.recorder import Recorder
from solver.mechanisms import arm

ARM = Subject("arm", ("j0",))
JOINTS = ["j0"]
STEPS = [
    {"move": {"j0": 0.6, "j1": 0.3}},
    {"stiffness": {"j1": 20}},
    {"wait": 1},
    {"move": {"j1": -0.2}, "speed": 0.5},
]


def tick(number, position, is_commanded=True):
    positions = np.array([float(position)])
    setpoint = Setpoint(0.01, positions, positions) if is_commanded else None
    when = (time.time_ns(), number / 100, int(is_commanded))
    return Tick("arm", JOINTS, *when, setpoint, Feedback(positions), None)


def stored(archive):
    entries = []
    for file in archive.files():
        with archive.read(file.id) as stream:
            entries += RecordingReader(stream).entries()
    return entries


def test_a_recording_decodes_from_its_own_schemas(client, robot, start, tmp_path):
    status = start(STEPS).wait()
    client.fetch_recording(robot.name, path := tmp_path / "all.mcap")
    with path.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert {s.encoding for s in reader.get_summary().schemas.values()} == {"protobuf"}
        (header,) = (record.metadata for record in reader.iter_metadata())
        topics = {}
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)
    assert (header["version"], json.loads(header["joints"])) == ("1", ["j0", "j1"])
    assert topics["/feedback"][-1].positions == topics["/commands"][-1].positions == [0.6, -0.2]
    assert topics["/commands"][-1].stiffness[1] == 20
    assert {"take lease", "start motion", "campaign completed"} <= {
        e.kind for e in topics["/events"]
    }

    client.fetch_recording(robot.name, path, until=client.campaign(status.name).log()[1].time)
    assert commands(path)[-1].positions == [0.6, 0.3]


def test_a_replay_makes_the_same_motions_through_the_same_checks(client, robot, start, tmp_path):
    start(STEPS).wait()
    original = commanded(client, robot, tmp_path)
    (tmp_path / "fetched.mcap").rename(file := tmp_path / "original.mcap")
    narrow = client.add_simulated_robot(new_name(), arm(limits=(-0.5, 0.5)))
    with pytest.raises(lw.MotionError, match=r"original\.mcap, motion 1: .* outside its limits"):
        client.start_replay(file, narrow.name)
    twin = client.add_simulated_robot(new_name(), arm(), positions={"j0": -0.1})
    with pytest.raises(lw.MotionError, match="does not start where the robot is"):
        client.check_replay(file, twin.name)
    assert client.start_replay(file, twin.name, approach=True, speedup=100).wait().motions_done == 3
    again = commanded(client, twin, tmp_path)
    again = again[np.argmax(again[:, 0] >= 0) :]
    assert np.abs(again[:, None] - original).max(axis=2).min(axis=1).max() < 0.006  # Half a tick.
    assert len(again) >= len(original) - 5
    assert again[-1] == pytest.approx(original[-1])
    assert commands(tmp_path / "fetched.mcap")[-1].stiffness[1] == 20


@pytest.mark.parametrize("id", ["../robots.yaml", "/etc/hostname", ""])
def test_no_path_is_opened_for_a_client(client, id):
    service = client._endpoints.recordings
    with pytest.raises(lw.UnknownNameError), service.translated():
        list(service.stub.ReadRecording(ReadRecordingRequest(id=id), metadata=service.metadata))


def test_a_file_that_is_cut_anywhere_reads_up_to_its_last_chunk():
    writer, ends = RecordingWriter(stream := io.BytesIO(), ARM), {stream.tell(): 0}
    for number in range(30):
        writer.add(Entry(EVENTS, number, os.urandom(20)))
        if number % 10 == 9:
            writer.flush()
            ends[stream.tell()] = number + 1
    writer.finish()
    whole = stream.getvalue()
    for size in range(min(ends), len(whole), 7):
        reader = RecordingReader(io.BytesIO(whole[:size]))
        times = [entry.time for entry in reader.entries()]
        assert reader.is_cut_short
        assert times == list(range(len(times)))
        assert len(times) >= max(count for end, count in ends.items() if end <= size)
    damaged = bytearray(whole)
    damaged[min(ends) + 300] ^= 0xFF
    with pytest.raises(lw.InputError, match="damaged"):
        list(RecordingReader(io.BytesIO(damaged)).entries())


def test_files_rotate_and_the_oldest_go_but_a_later_version_stays(tmp_path, monkeypatch):
    later = tmp_path / f"{1:019}-00000000.mcap"
    with monkeypatch.context() as patch, later.open("wb") as stream:
        patch.setattr(recordings, "VERSION", 2)
        RecordingWriter(stream, ARM).finish()
    with pytest.raises(lw.InputError, match="format version 2"), later.open("rb") as stream:
        RecordingReader(stream)
    for first in (100, 200):  # The second run counts the files of the first.
        with closing(archive := Archive(tmp_path, 200_000)):
            archive.scan()
            for number in range(first, first + 100):
                archive.add(ARM, Entry(EVENTS, number, os.urandom(4000)))
                archive.flush(number)
    times = [entry.time for entry in stored(archive)]
    assert times == list(range(times[0], 300))
    assert len(archive.files()) >= 6
    assert 150_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) < 210_000
    assert later.exists()


def test_a_file_ends_with_age_and_a_robot_at_rest_adds_little(tmp_path):
    with closing(Recorder(archive := Archive(tmp_path, 1 << 30), lambda _: JOINTS)) as recorder:
        for number in range(200):
            recorder.receive(tick(number, max(number, 100), is_commanded=False))
        recorder.receive(Event("arm", time.time_ns() + 601 * 10**9, "late", "", ""))
    assert len(archive.files()) == 2
    assert 9 <= len(stored(archive)) <= 12


def test_a_stuck_disk_costs_a_bounded_queue_and_the_gap_is_recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "MOST_QUEUED", 100)
    archive, gate = Archive(tmp_path, 1 << 30), threading.Event()
    archive.scan = gate.wait
    with closing(Recorder(archive, lambda _: JOINTS)) as recorder:
        for number in range(1000):
            recorder.receive(tick(number, number))
        recorder.receive(Event("arm", time.time_ns(), "emergency stop", "", ""))
        assert recorder.is_behind()
        gate.set()
    *ticks, stop, gap = stored(archive)
    assert len(ticks) == 2 * 100
    assert b"emergency stop" in stop.data
    assert b"900 ticks and events" in gap.data


def test_the_log_is_capped_and_a_late_write_changes_nothing(system, monkeypatch):
    monkeypatch.setattr(store, "LOG_ENTRIES", 20)
    status = CampaignStatus(name=new_name(), state=CampaignStatus.STATE_PAUSED)
    with system.redis() as database:
        campaigns = store.CampaignStore(database)

        def save(revision, numbers):
            progress = CampaignProgress(version=1, revision=revision, status=status)
            return campaigns.save(progress, [CampaignEvent(number=n) for n in numbers])

        assert (save(2, range(1, 30)), save(3, range(25, 51)), save(1, [51])) == (2, 3, 3)
        assert [e.number for page in campaigns.log(status.name, 0) for e in page] == [
            *range(31, 51)
        ]
        assert CampaignProgress.FromString(campaigns.progress()[status.name]).revision == 3
        campaigns.delete(status.name)
