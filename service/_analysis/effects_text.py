"""A model's effects as tables of text, for the terminal and the report."""

from collections.abc import Iterator, Sequence

from ...models import Component
from .effects import Z_90, Departure, EffectsReport, Response

Table = list[tuple[str, ...]]  # its first row is the heading

_MEANINGS = {
    "person_sd_uv": "Between people",
    "session_sd_uv": "Between a person's sessions",
    "combined_sd_uv": "Both together",
    "noise_uv": "Noise in one epoch",
}


def as_text(report: EffectsReport) -> Iterator[str]:
    yield from overview(report)
    for table in (component_table(report), peak_table(report)):
        yield ""
        yield from _aligned(table)


def overview(report: EffectsReport) -> list[str]:
    recipe, total = report.recipe, sum(each.n_targets for each in report.people.values())
    band = f"{recipe.highpass_hz:g}-{recipe.lowpass_hz:g} Hz"
    return [
        f"People: {len(report.people)}, sessions: {len(report.sessions)}, targets: {total:.0f}.",
        f"A response is that to a target less that to other images, filtered causally to {band}.",
        "Figures are microvolts, with 90% intervals in brackets.",
    ]


def component_table(report: EffectsReport) -> Table:
    rows: Table = [("Variance component", "Name", "Standard deviation")]
    for name, meaning in _MEANINGS.items():
        rows.append((meaning, name, _component(getattr(report.variance_components, name))))
    return rows


def peak_table(report: EffectsReport) -> Table:
    channel, time = report.peak()

    def at_peak(effect: Response) -> str:
        mean, margin = effect.mean[channel][time], Z_90 * effect.sd[channel][time]
        return f"{mean:+.2f} [{mean - margin:+.2f}, {mean + margin:+.2f}]"

    def row(name: str, effect: Departure) -> tuple[str, ...]:
        return name, f"{effect.n_targets:.0f}", at_peak(effect.response), at_peak(effect)

    place = f"At {report.channels[channel]}, {1000 * report.times[time]:.0f} ms"
    rows: Table = [(place, "Targets", "Response", "Departure")]
    rows.append(("Population", "", at_peak(report.population), ""))
    for person, effect in report.people.items():
        rows.append(row(f"Person {person}", effect))
        rows += [row(f"  session {name}", own) for name, own in report.sessions_of(person).items()]
    return rows


def _component(component: Component) -> str:
    if component.estimate is None:
        return f"unknown: {component.reason}"
    return f"{component.estimate:.2f} [{component.low:.2f}, {component.high:.2f}]"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
