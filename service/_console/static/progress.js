// How far the review has come, and how long the rest will take.

import { byId, count, html, showFigures, showList } from "./dom.js";
import { offerView } from "./views.js";

const WORTH_PLANTING_MINUTES = 2;

export function showProgress(review) {
  const { n_images, n_known, n_reviewed, n_targets_found, n_finds, stopping, name } = review;
  showFigures("progress", {
    Found: stopping && count(n_finds ?? n_targets_found),
    Reviewed: stopping && html("span", {}, count(n_reviewed), html("small", {}, ` of ${count(n_images - n_known)}`)),
    "Still to find": n_images ?  targetsLeft(review) : null,
  });
  byId("search-name").textContent = name ?? "rsvp-triage";
  document.title = name ? `${name} · rsvp-triage` : "rsvp-triage";
  offerView("browse", name);
  offerView("scenes", review.tile);
  showOutlook(review);
  showSearch(review);
  byId("advice").textContent = n_images > n_known ? [stopping.advice, stopping.assumption].filter(Boolean).join(" ") : "";
}

function showOutlook({ outlook = [], n_reviewed: nReviewed, stopping }) {
  const share = (recall) => `${Math.round(100 * recall)}%`;
  const time = (minutes) => (minutes === null ? "out of reach" : minutes ? `about ${count(Math.ceil(minutes))} min` : "reached");
  const lines = outlook.map(({ recall, minutes }) => `${share(recall)}: ${time(minutes)}`).join(" · ");
  const asked = outlook.find(({ recall }) => recall === stopping.recall);
  const needed = !nReviewed && asked?.minutes > WORTH_PLANTING_MINUTES && asked.planted_needed;
  const bring = needed ? ` With ${count(needed)} known targets planted, ${share(stopping.recall)} comes sooner.` : "";
  byId("outlook").textContent = lines && `${lines}.${bring}`;
}

function vectorsText({ n_images: nImages, n_missing: nMissing, is_embedding: isEmbedding }) {
  if (isEmbedding) return `Reading the pixels: ${count(nImages)} of ${count(nImages + nMissing)} images so far.`;
  return nImages ? `The pixels of ${count(nImages)} images are in use.` : "To rank the images by how they look, install the pixels extra: pip install '.[pixels]'";
}

function showSearch({ vectors, n_shown, n_unseen, n_skipped, n_left_out, n_unsure, skipped = [], stations = [], is_indexing }) {
  byId("vectors").textContent = vectors ? vectorsText(vectors) : "";
  byId("shown").textContent = vectors ? `${count(n_shown)} of ${count(n_shown + n_unseen)} shown${is_indexing ? ", and still reading the folder" : ""}` : "";
  const who = ({ name, subject, is_showing }) => `${subject ?? "someone"} at ${name}${is_showing ? " (flashing)" : ""}`;
  byId("stations").textContent = stations.length > 1 ? `Working: ${stations.map(who).join(", ")}` : "";
  const counts = [n_skipped && `${count(n_skipped)} could not be searched`, n_unsure && `${count(n_unsure)} unsure`, vectors?.is_embedding && "reading the pixels"];
  byId("more-summary").textContent = ["More about this search", ...counts.filter(Boolean)].join(" · ");
  const lines = skipped.map(({ image_id, reason }) => `${image_id}: ${reason}`);
  if (n_skipped > skipped.length) lines.push("The report names the rest.");
  if (n_left_out) lines.push(`${count(n_left_out)} files or tiles are no images, and are left out. The report says which.`);
  showList(byId("skipped"), lines, (line) => html("li", {}, line));
}

function targetsLeft({ expected_targets_left: expected, targets_left_interval: [low, high], can_tell }) {
  const range = html("small", {}, ` ${count(low)} to ${count(high)}`);
  const title = can_tell
    ? "The range aims to hold the truth nine times in ten. Three reviews in a hundred are drawn at random, to check it."
    : "There is too little evidence. Known targets and reviewing narrow the range.";
  return html("span", { title }, can_tell ? `about ${count(expected)}` : "Cannot tell", can_tell ? range : "");
}
