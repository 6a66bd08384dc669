"""What a pipeline has seen go wrong, in words for the operator."""

from .pipeline import Pipeline

_COUNTED = {
    "gaps": "{} gaps in the EEG: check the network and the acquisition PC's load",
    "clock_jumps": "the EEG's stamps stepped back {} times: check the sender's clock",
    "clock_mismatch_markers": "{} markers are not on the EEG's clock: stamp both with LSL's "
    "local_clock(), or leave the stamps to LSL",
    "expired_markers": "{} markers came after their EEG had left the buffer: send them sooner",
    "duplicate_markers": "{} repeated markers were dropped: send one for each showing",
    "late_markers": "{} markers came after their images were published under generated ids: "
    "send them sooner, or raise [events] marker_wait_s",
    "triggers_without_marker": "{} triggers had no marker and got generated ids: check the "
    "marker stream, and [events] marker_offset_s",
    "markers_without_trigger": "{} markers had no trigger and were timed by their stamps: check "
    "the trigger cable, and [events] marker_offset_s",
}
RUINED_TRIGGERS = (
    "the trigger channel has been resampled, which ruins its codes: switch resampling off in "
    "the BioSemi app, or send markers"
)


def complaints(pipeline: Pipeline) -> dict[str, str]:
    counts = pipeline.counts
    found = {name: text.format(counts[name]) for name, text in _COUNTED.items() if counts[name]}
    if codes := dict(pipeline.unknown_codes):  # a copy, as another thread may be counting
        common = sorted(codes, key=codes.__getitem__, reverse=True)[:8]
        digits = " (49 is the text '1': send the byte)" if all(48 <= c <= 57 for c in codes) else ""
        listing = ", ".join(f"{code} x{codes[code]}" for code in common)
        found["unknown_codes"] = f"unknown trigger codes {listing}{digits}: map them under [events]"
    if pipeline.decoder.ruined:
        found["ruined_triggers"] = RUINED_TRIGGERS
    if pipeline.decoder.battery_low:
        found["battery_low"] = "the amplifier's battery is low: change it within half an hour"
    if bad := pipeline.cleaner.bad_channels:
        found["bad_channels"] = (
            f"flat, railed or very noisy: {', '.join(bad)}: check the electrodes"
        )
    if pipeline.cleaner.gain not in (None, 1.0):
        found["volts"] = 'the samples look like volts and were scaled: set [channels] unit = "V"'
    return found
