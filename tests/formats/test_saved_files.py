"""Files as people save them, files that are damaged, and files that are too much."""

import random
import re
import tracemalloc

import pytest

import linkwright as lw
from linkwright.formats import native
from linkwright.formats import text as text_files
from robot_files import ARM, refusal, written

NAMED = ARM.replace("elbow", "coudé droit/1")
SDF = """<?xml version="1.0"?>
<sdf version="1.7"><model name="m"><link name="a"/><link name="b"><pose>1 0 0 0 0 0</pose></link>
<joint name="coudé" type="revolute"><parent>a</parent><child>b</child>
<axis><xyz>0 1 0</xyz><limit><lower>-1</lower></limit></axis></joint></model></sdf>"""
MJCF = """<?xml version="1.0"?>
<mujoco model="m"><worldbody><body name="a" pos="0 0 1"><joint name="coudé" range="-1 1"/>
<geom size="1"/></body></worldbody></mujoco>"""
TASK = """version: 1
robot: {file: arm.urdf, floating: true}
edits:
  - lock_joint: {joint: coudé droit/1, position: 30°}
  - add_link: {name: a, at: {xyz: [1, 0, 0], rpy: [0, 0, 1]}}
  - add_joint: {name: j, type: planar, parent: a, child: hand, limits: {x: [-1, 1]}}
motion:
  - {joints: {j: [0.1, 0, 0]}, links: {base: {xyz: [0, 0, 1]}}, steps: 3}
"""
WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9", 1),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank line": lambda text: f"\n  \n{text}".encode(),
}


def sample(name, folder):
    """Return a file's text, and the function that reads it as a linkage."""
    robot = lw.load(written(folder / "arm.urdf", NAMED))
    if name == "a.json":
        robot.save(folder / "saved.json")
        return (folder / "saved.json").read_text(), lw.load
    if name == "a.yaml":
        return TASK, lambda path: lw.load_task(path).robot
    return {"a.urdf": NAMED, "a.sdf": SDF, "a.xml": MJCF}[name], lw.load


def without_notices(robot):
    model = robot._read()
    model.put(model.header._replace(notices=()))
    return robot


FILES = ["a.urdf", "a.sdf", "a.xml", "a.json", "a.yaml"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FILES)
def test_a_file_as_people_save_it_equals_a_clean_one(tmp_path, caplog, name, way):
    text, read = sample(name, tmp_path)
    clean = read(written(tmp_path / name, text))
    assert without_notices(read(written(tmp_path / name.upper(), WAYS[way](text)))) == clean
    assert ("Windows-1252" in caplog.text) == (way in ("Windows-1252", "stray byte"))


def test_another_script_needs_its_code_page_named_only_where_it_matters(tmp_path):
    text, path = ARM.replace("elbow", "локоть"), tmp_path / "a.urdf"
    assert "a.urdf:12: " in refusal(lw.load, written(path, text.encode("cp1251")))
    lw.load(written(path, text)).save(saved := tmp_path / "a.json")
    assert "code page" in refusal(lw.load, written(saved, saved.read_text().encode("cp1251")))
    declared = text.replace('"1.0"?>', '"1.0" encoding="windows-1251"?>')
    assert "локоть" in lw.load(written(path, declared.encode("cp1251"))).positions()
    assert "локоть" in lw.load(written(path, declared.encode("utf-16"))).positions()
    assert "elbow" in lw.load(written(path, f"{ARM}<!-- локоть -->".encode("cp1251"))).positions()


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, name):
    text, read = sample(name, tmp_path)
    pieces, rng = re.split(r"([\w.-]+)", text), random.Random(name)
    junk = [
        "",
        "0",
        "-1",
        "1e400",
        "nan",
        "world",
        "null",
        "[]",
        "{}",
        "[[1]]",
        "é\x01",
        '"',
        "9" * 5000,
    ]
    refused = 0
    for _ in range(400):
        damaged = list(pieces)
        damaged[rng.randrange(1, len(pieces), 2)] = rng.choice(junk + rng.sample(pieces[1::2], 9))
        try:
            robot = read(written(tmp_path / name, "".join(damaged)))
        except lw.FileError as error:
            assert len(str(error)) < 2000
            refused += 1
        else:
            assert native.are_equal(native.model_from_data(robot._document()), robot._read())
    assert refused > 100


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (bytes(range(256)), "not a text file"), (b"version: 1", "not URDF")],
)
def test_what_is_no_robot_file_is_refused(tmp_path, content, words):
    assert words in refusal(lw.load, written(tmp_path / "a.urdf", content))


def test_a_wrong_path_gets_the_nearest_file(tmp_path):
    written(tmp_path / "arm.urdf", ARM)
    assert "Did you mean 'arm.urdf'" in refusal(lw.load, tmp_path / "amr.urdf")
    assert "folder" in refusal(lw.load, tmp_path)
    assert "must be text or a path" in refusal(lw.load, None)


ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
ALIASES = "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 10}]\n" for k in range(9))
DEEP_ALIASES = "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(999))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.urdf", f'<!DOCTYPE r [<!ENTITY e0 "ha">{ENTITIES}]><robot name="&e9;"/>', "entities"),
        ("a.xacro", '<!DOCTYPE r [<!ENTITY e SYSTEM "a.xacro">]><robot>&e;</robot>', "entities"),
        ("a.urdf", "<a>" * 100_000, "limit of 500"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.yaml", f"a0: &a0 ha\n{ALIASES}", "aliases repeat"),
        ("a.yaml", f"a0: &a0 ha\n{DEEP_ALIASES}", "limit of 64"),
        ("a.yaml", "a: &a [*a]", "no complete anchor"),
        ("a.yaml", "[" * 100_000, "limit of 64"),
    ],
    ids=lambda value: value[:16],
)
def test_a_blow_up_is_refused_with_little_memory(tmp_path, name, text, words):
    path, read = written(tmp_path / name, text), lw.load_task if "yaml" in name else lw.load
    refusal(read, path)  # Imports take memory too.
    tracemalloc.start()
    message = refusal(read, path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert words in message
    assert peak < 5e6


def test_too_many_bytes_or_joints_are_refused_before_parsing(tmp_path):
    with (tmp_path / "a.urdf").open("wb") as stream:
        stream.truncate(text_files.LARGEST_FILE + 1)
    assert "limit of 256 MB" in refusal(lw.load, tmp_path / "a.urdf")
    many = written(tmp_path / "b.urdf", "<robot>" + "<joint/>" * 1_000_001)
    assert "limit of 1,000,000 joints" in refusal(lw.load, many)


def test_a_chain_of_100_000_links_loads(tmp_path):
    joint = '<joint name="j{0}" type="continuous"><parent link="{1}"/><child link="{0}"/>'
    rows = (
        f'<link name="{k}"/>{joint.format(k, k - 1)}<origin xyz="0.5 0 0"/></joint>\n'
        for k in range(1, 100_000)
    )
    robot = lw.load(written(tmp_path / "a.urdf", f'<robot><link name="0"/>{"".join(rows)}</robot>'))
    assert robot.pose("99999").xyz[0] == pytest.approx(99_999 / 2)


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def pieces():
        yield "new"
        raise OSError(28, "No space left on device")

    old = written(tmp_path / "a.csv", "old")
    assert "No space left" in refusal(text_files.write_texts, {old: pieces()})
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
