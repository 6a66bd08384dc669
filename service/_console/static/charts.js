// The probability trace, the head map and the mean responses.

import { byId, percent, svg } from "./dom.js";

export const TRACE_LENGTH = 150;

const line = (x1, y1, x2, y2, kind, ...children) => svg("line", { x1, y1, x2, y2, class: kind }, ...children);
const label = (x, y, text, anchor = "middle", kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);
const empty = (x, y, text) => label(x, y, text, "middle", "empty");

export function drawTrace(results) {
  const y = (probability) => 80 - 72 * probability;
  const parts = [0, 0.5, 1].flatMap((p) => [line(38, y(p), 338, y(p), "rule"), label(32, y(p) + 4, `${100 * p}%`, "end")]);
  results.forEach(({ image_id, probability, status }, index) => {
    const x = 336 - (296 * (results.length - 1 - index)) / TRACE_LENGTH;
    const scored = probability !== null;
    const kind = !scored ? "unscored" : probability > 0.5 ? "likely" : "";
    const title = svg("title", {}, `${image_id}: ${scored ? percent(probability) : status}`);
    parts.push(line(x, y(0) + 1, x, y(probability ?? 1), `stem ${kind}`, title));
  });
  parts.push(label(38, 96, `${TRACE_LENGTH} images ago`, "start"), label(338, 96, "now", "end"));
  if (!results.length) parts.push(empty(188, 30, "No image has been scored yet"));
  byId("trace").replaceChildren(...parts);
}

export function drawHead(channels) {
  const parts = [];
  // Without 10-20 names for most channels there is no map, only a grid.
  const mapped = channels.filter((channel) => channel.position).length >= channels.length / 2;
  const rest = channels.filter((channel) => !mapped || !channel.position);
  const columns = mapped ? 1 : Math.ceil(Math.sqrt(rest.length));
  const step = Math.min(34, 230 / Math.max(columns, rest.length / columns));
  if (mapped) parts.push(svg("path", { class: "outline", d: "M-12-113 0-126 12-113 M0-114a114 114 0 1 0 .01 0" }));
  for (const channel of channels) {
    const index = rest.indexOf(channel);
    const [x, y] = index < 0
      ? [24.5 * channel.position[0], -24.5 * channel.position[1]]
      : [mapped ? 136 : step * ((index % columns) - (columns - 1) / 2), step * (Math.floor(index / columns) + 0.5) - 120];
    const title = svg("title", {}, `${channel.name}: ${channel.level_uv.toFixed(1)} µV, ${channel.quality}`);
    const r = Math.min(channels.length > 40 ? 8 : 10.5, index < 0 ? Infinity : step / 2.2);
    parts.push(svg("circle", { cx: x, cy: y, r, class: channel.quality }, title));
    if (r >= 8) parts.push(label(x, y + 2.5, channel.name.slice(0, 5), "middle", "site"));
  }
  if (!channels.length) parts.push(empty(0, 4, "No EEG"));
  byId("head").replaceChildren(...parts);
}

export function drawResponses(responses, channel) {
  const { times_s: times, targets, others } = responses;
  if (!targets.n_epochs && !others.n_epochs) {
    byId("erp").replaceChildren(empty(170, 85, "It forms as images are shown"));
    return;
  }
  const waves = [["others", others], ["targets", targets]].filter(([, response]) => response.n_epochs);
  const reach = Math.ceil(Math.max(1, ...waves.flatMap(([, response]) => response.mean_uv[channel].map(Math.abs))));
  const x = (time) => 48 + (286 * (time - times[0])) / (times.at(-1) - times[0]);
  const y = (value) => 88 - (62 * value) / reach;
  const parts = [-reach, 0, reach].flatMap((v) => [line(48, y(v), 334, y(v), "rule"), label(43, y(v) + 4, `${v} µV`, "end")]);
  const tick = times.at(-1) - times[0] > 1.2 ? 0.5 : 0.2;
  for (let n = Math.ceil(times[0] / tick); n * tick <= times.at(-1); n++) {
    parts.push(label(x(n * tick), 166, `${Math.round(1000 * n * tick)} ms`));
  }
  for (const [kind, response] of waves) {
    const points = response.mean_uv[channel].map((value, n) => `${x(times[n])},${y(value)}`).join(" ");
    parts.push(svg("polyline", { points, class: `wave ${kind}` }));
  }
  const told = targets.n_epochs ? `━ ${targets.n_epochs} targets` : "No target is labelled yet";
  parts.push(label(48, 14, told, "start", "targets"), label(334, 14, `┅ ${others.n_epochs} distractors`, "end"));
  byId("erp").replaceChildren(...parts);
}
