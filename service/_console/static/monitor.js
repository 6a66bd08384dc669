// The cards of the signal's page: streams, electrodes, scores and the model.

import { get } from "./api.js";
import { TRACE_LENGTH, drawHead, drawResponses, drawTrace } from "./charts.js";
import { byId, count, percent, showFigures, showOptions } from "./dom.js";

const RATE_OVER_MS = 3000;
const NO_RESPONSE = { n_epochs: 0, mean_uv: [] };
let tallies = [];
let results = [];
let responses = { channels: [], times_s: [], targets: NO_RESPONSE, others: NO_RESPONSE };

function light(id, state, text) {
  Object.assign(byId(id), { className: `light ${state}`, textContent: text });
}

function ratePerSecond(kind) {
  const [first, last] = [tallies[0], tallies.at(-1)];
  const arrived = (last.counts[kind] ?? 0) - (first.counts[kind] ?? 0);
  return arrived > 0 ? (1000 * arrived) / (last.at - first.at) : 0;
}

export function showStreams(health) {
  const [eeg, at] = [health?.eeg, performance.now()];
  tallies = health ? [...tallies.filter((tally) => at - tally.at < RATE_OVER_MS), { at, counts: health.counts }] : [];
  if (eeg?.flowing) light("eeg", "good", `EEG ${eeg.n_channels} ch, ${Math.round(eeg.rate_hz)} Hz`);
  else light("eeg", health ? "bad" : "", !health ? "EEG" : eeg ? "EEG silent" : "No EEG");
  for (const [kind, name] of [["triggers", "Triggers"], ["markers", "Markers"]]) {
    const rate = health && ratePerSecond(kind);
    if (rate) light(kind, "good", `${name} ${rate.toFixed(rate < 3 ? 1 : 0)}/s`);
    else light(kind, "", health ? `No ${kind}` : name);
  }
  byId("close-session").disabled = !health?.session_id;
}

export async function refreshTrace(lastSeq) {
  const held = results.at(-1)?.seq ?? 0;
  if (held > lastSeq + TRACE_LENGTH) results = []; // another data folder
  else if (held >= lastSeq) return;
  const after = Math.max(results.at(-1)?.seq ?? 0, lastSeq - TRACE_LENGTH);
  const { items } = await get(`/v1/scores?after=${after}&limit=${TRACE_LENGTH}`);
  results = [...results, ...items].slice(-TRACE_LENGTH);
  drawTrace(results);
}

export async function refreshDetails() {
  const [signal, model] = await Promise.all([get("/v1/signal"), get("/v1/model")]);
  showSignal(signal);
  showModel(model);
  const found = await get("/v1/sessions/current/responses", 404);
  if (found.channels) responses = found;
  showResponses();
}

function showSignal({ channels, latency }) {
  drawHead(channels);
  const faulty = channels.filter((channel) => channel.quality !== "good").map((channel) => channel.name);
  const summary = faulty.length > 10 ? `check ${faulty.length} of them` : `check ${faulty.join(", ")}`;
  byId("channel-summary").textContent = faulty.length ? summary : channels.length ? `all ${channels.length} good` : "";
  byId("latency").textContent = latency
    ? `latency ${latency.median_ms.toFixed(1)} ms, 99th ${latency.p99_ms.toFixed(1)} ms`
    : "";
}

function showModel({ detector, version, calibrated, adaptive, session, variance_components: spread }) {
  const microvolts = (value) => (value == null ? null : `${value.toFixed(2)} µV`);
  const manner = !adaptive || session?.adapt === "off" ? "frozen" : calibrated ? "adapting" : "uncalibrated";
  const whose = session?.subject ? ` · ${session.subject}` : "";
  byId("model-name").textContent = detector ? `${detector}, version ${version}, ${manner}${whose}` : "no model until EEG arrives";
  showFigures("model", {
    "Images learned from": session && count(session.n_images),
    "Targets marked or pressed": session && count(session.n_targets),
    "Running AUC": session?.running_auc?.toFixed(3),
    "Target rate, cautiously": session && percent(session.target_rate),
    "This session's response": microvolts(session?.response_uv),
    "Population's response": microvolts(spread?.alpha_uv),
    "Spread of people": microvolts(spread?.estimates.person_sd_uv.estimate),
    "Spread of sessions": microvolts(spread?.estimates.session_sd_uv.estimate),
    "Button: delay, hit rate": session?.press_delay_s && `${session.press_delay_s.toFixed(2)} s, ${percent(session.press_hit_rate)}`,
  });
}

function showResponses() {
  const [select, { channels }] = [byId("channel"), responses];
  const untouched = !channels.includes(select.value);
  showOptions(select, channels.map((name) => [name, name]));
  if (untouched && channels.includes("Pz")) select.value = "Pz";
  select.hidden = !channels.length;
  drawResponses(responses, Math.max(select.selectedIndex, 0));
}

export function startMonitor() {
  byId("channel").onchange = showResponses;
  showStreams(null);
  drawTrace([]);
  showSignal({ channels: [] });
  showModel({});
  showResponses();
}
