import json

import numpy as np
import pytest

from rsvp_triage.models import ModelError, _model_file, load_model, save_model


def rewritten(source, path, metadata=None, **arrays):
    with np.load(source) as file:
        content = dict(file)
    text = json.dumps(json.loads(content["metadata"].tobytes()) | (metadata or {}))
    np.savez(path, **content | {"metadata": np.frombuffer(text.encode(), "u1")} | arrays)
    return path


def test_a_saved_model_is_the_same_model(model, model_file):
    loaded, epoch = load_model(model_file), np.random.default_rng(0).normal(0, 5, (32, 26))
    assert loaded.recipe == model.recipe
    np.testing.assert_array_equal(loaded.spatial, model.spatial)
    for person in ("p1", None):
        expected = model.detector.frozen(person).scorer(epoch)
        assert loaded.detector.frozen(person).scorer(epoch) == pytest.approx(expected)


def test_a_damaged_file_is_refused_in_words(model_file, tmp_path):
    data, path = model_file.read_bytes(), tmp_path / "model.npz"
    flipped = data[:5000] + bytes([data[5000] ^ 1]) + data[5001:]
    for content in (b"", b"not a model", data[: len(data) // 2], flipped):
        path.write_bytes(content)
        with pytest.raises(ModelError, match=r"damaged.*train again"):
            load_model(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metadata": {"format_version": 3}}, "upgrade rsvp-triage"),
        ({"metadata": {"detector": "oracle"}}, "no detector 'oracle'"),
        ({"metadata": {"state": {"sessions": [{}]}}}, "damaged"),
        ({"spatial": np.eye(3)}, "damaged"),
        ({"detector.shares": np.full(3, np.nan)}, "damaged"),
        ({"spatial": np.array([{}], object)}, "damaged"),
    ],
)
def test_a_file_with_wrong_contents_is_refused(model_file, tmp_path, changes, message):
    with pytest.raises(ModelError, match=message):
        load_model(rewritten(model_file, tmp_path / "model.npz", **changes))


def test_an_oversized_file_is_refused_before_it_is_unpacked(model_file, monkeypatch):
    monkeypatch.setattr(_model_file, "MAX_BYTES", 1000)
    with pytest.raises(ModelError, match="unpacks to over"):
        load_model(model_file)


def test_a_failed_save_leaves_nothing_behind(model, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(ModelError, match="cannot write"):
        save_model(model, tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
