"""The data of jobs."""

import json
import math

import numpy as np
import pytest

from linkwright import InputError
from linkwright.jobs import plain


def test_data_comes_back_bit_for_bit_through_strict_json():
    numbers = np.random.default_rng(0).normal(size=(3, 4)) * 1e-300
    value = {
        "a": numbers.T,
        "n": (np.int32(3), 0.1 + 0.2, -math.inf, None, "é\n"),
        "b": numbers > 0,
    }
    data = plain.encode(value, "it")
    json.loads(data, parse_constant=pytest.fail)
    back = plain.decode(data, "it")
    assert back["a"].tobytes() == numbers.T.tobytes() and back["a"].flags.writeable
    assert back["n"] == [3, 0.1 + 0.2, -math.inf, None, "é\n"]
    assert back["b"].dtype == bool and (back["b"] == (numbers > 0)).all()


@pytest.mark.parametrize("value", [object(), {1: 2}, np.array([object()]), b"bytes", 1j])
def test_only_plain_data_is_encoded(value):
    with pytest.raises(InputError, match="may hold only"):
        plain.encode([value], "it")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\x80\x05N.", "not valid"),
        (b'{"$array":"|O","shape":[1],"data":"AAAAAAAAAAA="}', "must have the type"),
        (b'{"$array":"<f8","shape":[1000000000000],"data":"AAAAAAAAAAA="}', "not valid"),
        (b'{"$array":"<f8","shape":"x","data":1}', "not valid"),
        (b"[" * 70 + b"]" * 70, "nested at most 64"),
        (b"[" * 100_000, "nested at most 64"),
    ],
    ids=range(6),
)
def test_bad_bytes_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        plain.decode(data, "it")


def test_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(plain, "LARGEST_BYTES", 1 << 20)
    with pytest.raises(InputError, match="may have at most 1"):
        plain.encode(np.zeros(1 << 18), "it")
