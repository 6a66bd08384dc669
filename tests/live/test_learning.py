"""Learning in the daemon, against the same recording offline."""

import pytest

from rsvp_triage.drivers import Player, Simulation
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._settings import Settings
from support.live import serving, unique_name, wait_for
from support.recordings import run_of


@pytest.mark.slow
def test_the_daemon_learns_what_score_learns_and_offers_it(model, model_file, tmp_path):
    simulation, name = Simulation(5, seconds=20, target_rate=0.15, response_gain=2), unique_name()
    offline = [row.result for row in score_runs([run_of(simulation)], model, Settings())]
    sent_s, stops_s = 0.0, [4, 8, 12, 16]

    def let_the_learner_catch_up(step_s):
        """So that some images meet the latest scorer, however slow the host is."""
        nonlocal sent_s
        sent_s += step_s
        if stops_s and sent_s >= stops_s[0]:
            stops_s.pop(0)
            n_due = sum(result.epoch_end < sent_s - 0.05 for result in offline)
            wait_for(lambda: (learned := api.learned()) and learned["n_images"] >= n_due)

    with serving(tmp_path, model=model_file, streams__eeg=name) as api:
        player = Player(simulation.recording(), name)
        player.wait_for_listener()
        player.play(25, let_the_learner_catch_up)
        live = api.wait_for_scores(len(offline))
        wait_for(lambda: api.json("/v1/model")["open_sessions"] == [live[0]["session_id"]])
        assert api.json("/v1/model")["version"] == 1
    both = zip(live, offline, strict=True)
    pairs = [(one, other) for one, other in both if one["model_version"] == other.model_version]
    assert len({other.model_version for _, other in pairs}) >= 4
    for one, other in pairs:
        assert one["score"] == pytest.approx(other.score, abs=1e-3)
        assert one["probability"] == pytest.approx(other.probability, abs=1e-3)
