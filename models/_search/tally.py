"""Counts what a ranking and its marks hold of each ground for stopping."""

import numpy as np

from .._types import Array
from .ranking import Progress, Ranking, is_unreviewed
from .recall import FEWEST_PROBES, Draws, Tally


def tally_of(ranking: Ranking, marks: Array, draws: Draws, *, assumes: bool = True) -> Tally:
    """Count. Unless it `assumes` that planted targets are like the real ones, only draws count."""
    progress = ranking.progress(marks)
    is_waiting, is_found = is_unreviewed(progress), progress == Progress.FOUND
    # Only an unbroken run of the random order counts, so that nobody can pick among the draws.
    order, is_drawn = ranking.images.random_order, np.zeros(len(marks), bool)
    if len(draws.image):
        is_drawn[order[: is_waiting[order].argmax() if is_waiting.any() else None]] = True
        draws = draws.select(draws.image < len(marks))
        draws = draws.select(is_drawn[draws.image] & (progress[draws.image] >= Progress.REJECTED))
    is_unsure = progress == Progress.UNSURE
    is_skipped = ((progress == Progress.SKIPPED) & (ranking.given != 1)) | is_unsure
    counts = progress >= Progress.UNSEEN, is_found, is_waiting, is_skipped
    n_images, n_found, n_unreviewed, n_skipped = (int(np.count_nonzero(each)) for each in counts)
    is_ranked = ranking.is_ranked(progress)
    tally = Tally(
        *(n_images, n_found, n_unreviewed, n_skipped, draws, is_found[draws.image]),
        n_unranked=n_unreviewed - int(np.count_nonzero(is_ranked)),
        n_unsure=int(np.count_nonzero(is_unsure)),
    )
    if not assumes:
        return tally
    if len(merits := probe_merits(ranking, marks)):
        depth = probe_scale(ranking)[is_ranked].max(initial=-np.inf)
        tally = tally._replace(n_probes=len(merits), n_probes_below=int(np.sum(merits <= depth)))
    if (audit := ranking.audit) and not len(left_to_audit(ranking, marks)):
        is_probe, is_find = audit_probes(ranking, marks), is_found & np.isfinite(audit.score)
        depth = audit.score[is_waiting].max(initial=-np.inf)
        met = np.flatnonzero((is_probe | is_find) & (audit.score > depth))
        tally = tally._replace(
            n_audit_probes=int(is_probe.sum()),
            n_audit_finds=int(is_find.sum()),
            met_probe=is_probe[met[np.argsort(-audit.score[met])]],
        )
    return tally


def probe_scale(ranking: Ranking) -> Array:
    """Give each image's figure that probes are compared with.

    That is its pixels, or else its first showing, as other showings move real targets and no probe.
    """
    if ranking.pixels is None:
        return ranking.first_showing_score
    log_odds = ranking.pixels.log_odds
    n_newer = len(ranking.score) - len(log_odds)
    return np.pad(log_odds, (0, n_newer), constant_values=np.inf) if n_newer else log_odds


def probe_merits(ranking: Ranking, marks: Array) -> Array:
    """Give where each probe that counts stands on that scale."""
    probes = np.flatnonzero(ranking.is_probe & (marks != 0))
    counts = probes < len(ranking.pixels.log_odds) if ranking.pixels else ranking.scored[probes] > 0
    merits = probe_scale(ranking)[probes[counts]]
    return merits if len(merits) >= FEWEST_PROBES else merits[:0]


def audit_probes(ranking: Ranking, marks: Array) -> Array:
    """Tell the probes that were never shown, or not before the audit."""
    was_shown = ranking.audit.was_shown if ranking.audit else ranking.scored > 0
    return ranking.is_probe & (marks != 0) & ~was_shown & ~ranking.images.has_problem


def left_to_audit(ranking: Ranking, marks: Array) -> Array:
    """List what the audit has yet to flash, at random, so that the probes are spread through it."""
    is_due = is_unreviewed(ranking.progress(marks)) | audit_probes(ranking, marks)
    if ranking.audit:
        is_due &= np.isnan(ranking.audit.score)
    order = ranking.images.other_order
    return order[is_due[order]]


def by_glance(ranking: Ranking, marks: Array) -> Array:
    """List the unreviewed images by their scores in the audit, or else in the first pass."""
    score = ranking.audit.score if ranking.audit else ranking.first_showing_score
    waiting = np.flatnonzero(is_unreviewed(ranking.progress(marks)))
    return waiting[np.argsort(-score[waiting], kind="stable")]
