// How far the review has come, and whether it may stop.

import { byId, count, html, showFigures } from "./dom.js";

export function showProgress(review) {
  const { n_images, n_known, n_reviewed, n_targets_found, stopping } = review;
  showFigures("progress", {
    "Targets still unreviewed": stopping && targetsLeft(review),
    "Targets found": stopping && count(n_targets_found),
    Reviewed: stopping && `${count(n_reviewed)} of ${count(n_images - n_known)}`,
  });
  byId("advice").textContent = n_images > n_known ? stopping.advice : "";
  byId("advice").classList.toggle("reached", Boolean(stopping?.reached));
}

function targetsLeft({ expected_targets_left: expected, targets_left_interval: [low, high], can_tell }) {
  const range = html("small", {}, ` (${count(low)} to ${count(high)})`);
  const title = can_tell
    ? "The range holds the truth nine times in ten, if the model is right."
    : "There is too little evidence. Planted targets, button presses and reviewing all narrow the range.";
  return html("span", { title }, can_tell ? `about ${count(expected)}` : "Cannot tell", range);
}
