// How far the review has come, and whether it may stop.

import { byId, count, html, showFigures } from "./dom.js";

export function showProgress(review) {
  const { n_images, n_known, n_reviewed, n_targets_found, stopping } = review;
  showFigures("progress", {
    "Targets still unreviewed": stopping && targetsLeft(review),
    "Targets found": stopping && count(n_targets_found),
    Reviewed: stopping && html("span", {}, count(n_reviewed), html("small", {}, ` of ${count(n_images - n_known)}`)),
  });
  showSearch(review);
  showNext(review);
  byId("advice").textContent = n_images > n_known ? [stopping.advice, stopping.assumption].filter(Boolean).join(" ") : "";
  byId("advice").classList.toggle("reached", Boolean(stopping?.reached));
}

function showNext({ next, next_reason: reason = "", outlook = [], n_reviewed: nReviewed, stopping }) {
  byId("next").hidden = !next;
  byId("next").dataset.step = next ?? "";
  if (byId("next-reason").textContent !== reason) byId("next-reason").textContent = reason;
  byId("flash").hidden = next !== "flash";
  const share = (recall) => `${Math.round(100 * recall)}%`;
  const time = (minutes) => (minutes === null ? "out of reach" : minutes ? `about ${count(Math.ceil(minutes))} min` : "reached");
  const lines = outlook.map(({ recall, minutes }) => `${share(recall)}: ${time(minutes)}`).join(" · ");
  const needed = !nReviewed && outlook.find(({ recall }) => recall === stopping.recall)?.planted_needed;
  const bring = needed ? ` With ${count(needed)} known targets planted, ${share(stopping.recall)} needs little or no sample.` : "";
  byId("outlook").textContent = lines && `Until the stop, ${lines}.${bring}`;
}

function vectorsText({ n_images: nImages, n_missing: nMissing, is_embedding: isEmbedding }) {
  if (isEmbedding) return `Reading the pixels: ${count(nImages)} of ${count(nImages + nMissing)} images so far.`;
  return nImages ? `The pixels of ${count(nImages)} images are in use.` : "The pixels are not in use: that needs the pixels extra.";
}

function showSearch({ vectors, n_shown, n_unseen, n_skipped, skipped, stations, is_indexing }) {
  byId("search").hidden = !stations;
  byId("similar-hint").hidden = !vectors?.n_images;
  if (!stations) return;
  byId("vectors").textContent = vectorsText(vectors);
  const total = n_shown + n_unseen;
  Object.assign(byId("seen"), { max: total || 1, value: n_shown });
  byId("shown").textContent = `${count(n_shown)} of ${count(total)} shown${is_indexing ? ", and still indexing" : ""}`;
  const where = (name) => (stations.length > 1 ? ` at ${name}` : "");
  const who = ({ name, subject, is_showing }) => `${subject ?? "someone"}${where(name)}${is_showing ? "" : " (resting)"}`;
  const working = stations.toSorted((a, b) => b.is_showing - a.is_showing).map(who);
  byId("stations").textContent = byId("stations").title = working.length ? `Working: ${working.join(", ")}` : "";
  byId("skipped").hidden = !n_skipped;
  byId("skipped").firstElementChild.textContent = `${count(n_skipped)} skipped`;
  const lines = skipped.map(({ image_id, reason }) => html("li", {}, html("b", {}, image_id), ` ${reason}`));
  if (n_skipped > skipped.length) lines.push(html("li", {}, "The log and the API have the rest."));
  byId("skipped").lastElementChild.replaceChildren(...lines);
}

function targetsLeft({ expected_targets_left: expected, targets_left_interval: [low, high], can_tell }) {
  const range = html("small", {}, ` ${count(low)} to ${count(high)}`);
  const title = can_tell
    ? "The range holds the truth nine times in ten, if the models are right. Three reviews in a hundred are drawn at random, to check it."
    : "There is too little evidence. Planted targets, button presses and reviewing all narrow the range.";
  return html("span", { title }, can_tell ? `about ${count(expected)}` : "Cannot tell", range);
}
