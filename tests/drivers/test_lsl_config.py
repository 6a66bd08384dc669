import os
from pathlib import Path

import pytest

from rsvp_triage.drivers import SourceError
from rsvp_triage.drivers._lsl.config import check_config, config_file


@pytest.mark.parametrize(
    "fault",
    [
        "# a comment",
        "[log]\nfile =",
        "[multicast]\nResolveScope = machine ; here only",
        "[lab]\nKnownPeers = {127.0.0.1} ; this PC",
        "[ports]\nIPv6 = disable\nIPv6 = disable",
        "[ports]\nIPv6 = off",
        "[multicast]\nMachineAddresses = {localhost}",
    ],
)
def test_a_config_that_liblsl_would_silently_drop_is_refused(tmp_path, fault):
    check_config(Path(os.environ["LSLAPICFG"]))
    (tmp_path / "lsl.cfg").write_text(fault)
    with pytest.raises(SourceError, match="would fall back to multicast"):
        check_config(tmp_path / "lsl.cfg")


def test_a_missing_config_is_refused(tmp_path):
    with pytest.raises(SourceError, match="correct or unset"):
        check_config(tmp_path / "none.cfg")


def test_a_misspelt_key_is_pointed_out(tmp_path, caplog):
    (tmp_path / "lsl.cfg").write_text("[multicast]\nResolvScope = machine")
    check_config(tmp_path / "lsl.cfg")
    assert "write ResolveScope under [multicast]" in caplog.text


def test_the_file_that_liblsl_finds_by_itself_is_the_one_checked(tmp_path, monkeypatch):
    (tmp_path / "lsl_api.cfg").touch()
    monkeypatch.chdir(tmp_path)
    assert config_file() == Path(os.environ["LSLAPICFG"])
    monkeypatch.setattr(os, "environ", {})  # liblsl still sees the real one
    assert config_file().samefile(tmp_path / "lsl_api.cfg")
