"""Warnings for the operator about the faults that a pipeline has seen, keyed by name."""

from .pipeline import Pipeline

_COUNTED = {
    "gaps": "{} gaps in the EEG: unless it was paused, check the network and the acquisition "
    "PC's load",
    "clock_jumps": "the EEG's stamps stepped back {} times: check the sender's clock",
    "clock_mismatch_markers": "{} markers are not on the EEG's clock: stamp both with LSL's "
    "local_clock(), or leave the stamps to LSL",
    "expired_markers": "{} markers came after their EEG had left the buffer: send them sooner",
    "duplicate_markers": "{} repeated markers were dropped: send one for each showing",
    "late_markers": "{} markers came after their images were published under generated ids: "
    "send them sooner, or raise [events] marker_wait_s",
    "triggers_without_marker": "{} triggers had no marker and got generated ids: check the "
    "marker stream, and [events] marker_offset_s",
    "no_light": "the photodiode saw no change for {} images: check that it lies on the corner "
    "patch, and [channels] photodiode",
    "markers_without_trigger": "{} markers had no trigger and were timed by their stamps: check "
    "the trigger cable and [events] marker_offset_s, and list those that are no image under "
    "[events] ignore",
}
RUINED_TRIGGERS = (
    "the trigger channel holds no whole codes, as when it is resampled or nothing is wired to it: "
    "switch resampling off in the amplifier's app, or send markers"
)
_POSSIBLE_UV = (0.3, 200.0)  # the median channel's standard deviation in the band
_FEW_LATE, _LATE_SHARE = 10, 0.03
_FEW_BURSTS = 3  # a sender may stall and catch up


def warnings_of(pipeline: Pipeline) -> dict[str, str]:
    counts = pipeline.counts
    found = {name: text.format(counts[name]) for name, text in _COUNTED.items() if counts[name]}
    if note := pipeline.header.rate_note:
        found["rate"] = note
    if (n_bursts := pipeline.clock.bursts.count) > _FEW_BURSTS:
        found["bursts"] = (
            f"the EEG was stamped in {n_bursts} bursts, and its times had to be worked out: for "
            "better timing and quicker scores, lower the buffer or latency timer of its USB port"
        )
    if counts["late_frames"] > _FEW_LATE + _LATE_SHARE * counts["markers"]:
        found["late_frames"] = (
            f"the presenter missed frames during {counts['late_frames']} images: close other "
            "programs, or lower [search] rate_hz"
        )
    return found | of_triggers(pipeline) | of_signal(pipeline)


def of_triggers(pipeline: Pipeline) -> dict[str, str]:
    found, decoder, counts = {}, pipeline.decoder, pipeline.counts
    if codes := dict(pipeline.unknown_codes):  # a copy, as another thread may be counting
        common = sorted(codes, key=codes.__getitem__, reverse=True)[:8]
        digits = " (49 is the text '1': send the byte)" if all(48 <= c <= 57 for c in codes) else ""
        listing = ", ".join(f"{code} x{codes[code]}" for code in common)
        found["unknown_codes"] = (
            f"unknown trigger codes {listing}{digits}: list them under [events] target, "
            "nontarget, image, button or ignore"
        )
    if decoder.ruined:
        found["ruined_triggers"] = RUINED_TRIGGERS
    elif decoder.port.is_never_cleared:
        found["never_cleared"] = (
            "the trigger port does not return to zero, so an image with the same code as the one "
            "before leaves no trace: have the presenter clear it about 10 ms after each code"
        )
    elif (level := decoder.resting_level) and (counts["triggers"] or not counts["markers"]):
        found["resting_level"] = (
            f"the trigger port rests at {level}, so that code cannot be sent: set it to 0 "
            "between codes, and leave lines that nothing drives out of [events] mask"
        )
    return found


def of_signal(pipeline: Pipeline) -> dict[str, str]:
    found, cleaner, inputs = {}, pipeline.cutter.cleaner, pipeline.recipe.inputs
    if pipeline.label_leaks:
        found["not_eeg"] = pipeline.label_leaks
    if pipeline.decoder.battery_low:
        found["battery_low"] = "the amplifier's battery is low: change it within half an hour"
    if pipeline.decoder.cms_out_of_range:
        found["cms"] = (
            "the amplifier says that CMS is out of range: check the CMS and DRL electrodes"
        )
    if bad := cleaner.bad_channels:
        found["bad_channels"] = (
            f"flat, railed or very noisy: {', '.join(bad)}: check the electrodes"
        )
    if cleaner.gain not in (None, 1.0):
        found["volts"] = 'the samples look like volts and were scaled: set [channels] unit = "V"'
    elif (level_uv := cleaner.usual_uv) and not _POSSIBLE_UV[0] < level_uv < _POSSIBLE_UV[1]:
        found["scale"] = (
            f"the median channel has {level_uv:.3g} microvolts in the band, a scale that no EEG "
            f"has: {pipeline.montage.scale_remedy(inputs[0], level_uv)}"
        )
    return found
