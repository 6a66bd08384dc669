import os
from pathlib import Path

import pytest

from rsvp_triage.drivers._errors import SourceError
from rsvp_triage.drivers._lsl.config import check_config


@pytest.mark.parametrize(
    "fault",
    [
        "# a comment",
        "[log]\nfile =",
        "[multicast]\nResolveScope = machine ; here only",
        "[lab]\nKnownPeers = {127.0.0.1} ; this PC",
        "[ports]\nIPv6 = disable\nIPv6 = disable",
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
