"""`embed` and the background worker, with a real pretrained model."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from rsvp_triage.service._demo.tiles import draw_tile
from rsvp_triage.service._embedding.folder import embed_files, list_images
from rsvp_triage.service._embedding.image_model import ImageModel
from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._images.folders import Folders
from support.live import error_of, serving_apart, succeeds, wait_for
from support.searches import SEARCH
from support.vectors import settled

NAME = os.environ.get("RSVP_TEST_IMAGE_MODEL")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def image_model():
    if not NAME:
        pytest.skip("it downloads a model: install the pixels extra and set RSVP_TEST_IMAGE_MODEL")
    from huggingface_hub import errors, snapshot_download

    try:
        folder = snapshot_download(NAME, allow_patterns=["*.json", "*.safetensors"])
    except errors.LocalEntryNotFoundError as error:
        pytest.skip(f"the model hub cannot be reached: {error}")
    return ImageModel(folder)


@pytest.fixture
def folders(tmp_path):
    """Three of the 24 tiles have a ship, as do the five known ones."""
    for name, seeds in (("tiles", range(24)), ("known", range(24, 29))):
        (tmp_path / name).mkdir()
        for seed in seeds:
            draw_tile(seed, is_target=seed >= 21).save(tmp_path / name / f"{seed:02d}.jpg")
    return Folders(tmp_path / "tiles", tmp_path / "known")


def test_it_resumes_computes_no_content_twice_and_names_what_it_cannot_read(
    image_model, folders, tmp_path, caplog
):
    out, done = tmp_path / "vectors.npz", []

    def interrupt(amount):
        done.append(amount)
        if len(done) == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        embed_files(list_images(folders)[0], out, image_model, interrupt)
    assert not out.exists()
    assert embed_files(list_images(folders)[0], out, image_model, done.append) == (29, 19, 0)
    shutil.copy(folders.images / "00.jpg", folders.images / "copy.jpg")
    (folders.images / "damaged.jpg").write_text("no image")
    assert embed_files(list_images(folders)[0], out, image_model, done.append) == (30, 0, 0)
    assert "damaged.jpg: it is no image" in caplog.text
    assert {path.name for path in tmp_path.iterdir()} == {"tiles", "known", "vectors.npz"}
    with np.load(out) as file:
        vectors = dict(zip(file["ids"], file["vectors"], strict=True))
    (alone,) = image_model.embed([folders.picture_of("03.jpg")])
    np.testing.assert_allclose(vectors["03.jpg"], alone, atol=0.02)
    np.savez(out, ids=["a"], vectors=[[1.0]])
    with pytest.raises(ServiceError, match="another model"):
        embed_files(list_images(folders)[0], out, image_model, done.append)
    with pytest.raises(ServiceError, match="cannot load the image model"):
        ImageModel(str(folders.images))


def test_a_search_takes_embeds_file_and_embeds_the_rest_itself(
    image_model, folders, tmp_path, monkeypatch
):
    out = tmp_path / "vectors.npz"
    assert (
        "Wrote 5 vectors"
        in succeeds("embed", folders.planted, "--out", out, "--model", NAME).stdout
    )
    monkeypatch.setenv("RSVP_TRIAGE_SEARCH__EMBED", "true")
    monkeypatch.setenv("RSVP_TRIAGE_SEARCH__IMAGE_MODEL", NAME)
    flags = ["--search", "ships", "--images", folders.images, "--planted", folders.planted]
    with serving_apart(tmp_path / "data", *flags, "--embeddings", out) as api:
        wait_for(lambda: (v := settled(api)["vectors"])["n_images"] == 29 or v["problem"], 300)
        assert settled(api)["vectors"]["model"] == image_model.identity
        assert settled(api)["vectors"]["problem"] is None
        top = api.json(f"{SEARCH}/ranking", limit=4, known=False)["items"]
        assert {"21.jpg", "22.jpg", "23.jpg"} <= {image["image_id"] for image in top}
        if sys.platform == "linux":
            assert "libtorch" not in Path(f"/proc/{api.process.pid}/maps").read_text()


@pytest.mark.skipif(find_spec("torch") is not None, reason="the pixels extra is installed")
def test_without_the_extra_it_says_what_to_install(folders, tmp_path):
    assert "'.[pixels]'" in error_of("embed", folders.images, "--out", tmp_path / "vectors.npz")
