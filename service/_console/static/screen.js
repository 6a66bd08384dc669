// The presenter's canvas and its frames. Times are the browser's, in milliseconds.

import { byId } from "./dom.js";

const canvas = byId("screen");
const pen = canvas.getContext("2d", { alpha: false });
const BACKGROUND = "#505050";
const SHARE = 0.6; // of the screen's shorter side, so that an image can be taken in without looking around
const PATCH = 56;
const MISSED = 1.5; // frames between two callbacks
const RECENT = 15; // frames, whose median length is taken for the screen's
const SLACK_MS = 2; // browsers round a frame's time

let isLit = false;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

async function nextFrame(signal) {
  const time = await new Promise(requestAnimationFrame);
  signal.throwIfAborted();
  return time;
}

export async function measureFrame(signal) {
  const times = [];
  while (times.length <= RECENT) times.push(await nextFrame(signal));
  return median(times.slice(1).map((time, n) => time - times[n]));
}

export const framesEach = (rateHz, frameMs) => Math.max(Math.ceil((1000 / rateHz - SLACK_MS) / frameMs), 2);

// The patch in the corner changes with every image, for a photodiode.
export function draw(picture, { cross = true } = {}) {
  const [width, height] = [innerWidth, innerHeight].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const fill = (colour, ...box) => {
    pen.fillStyle = colour;
    pen.fillRect(...box.map(Math.round));
  };
  fill(BACKGROUND, 0, 0, width, height);
  if (picture) {
    const scale = (SHARE * Math.min(width, height)) / Math.max(picture.width, picture.height);
    const [w, h] = [scale * picture.width, scale * picture.height];
    pen.drawImage(picture, (width - w) / 2, (height - h) / 2, w, h);
    isLit = !isLit;
  }
  const unit = devicePixelRatio;
  fill(isLit ? "#fff" : "#000", 0, height - PATCH * unit, PATCH * unit, PATCH * unit);
  for (const [colour, long, short] of cross ? [["#000", 9, 2], ["#fff", 8, 1]] : []) {
    for (const [x, y] of [[long, short], [short, long]]) {
      fill(colour, width / 2 - x * unit, height / 2 - y * unit, 2 * x * unit, 2 * y * unit);
    }
  }
}

// Shows a block's pictures in turn, and skips none to catch up. The clock paces them, and not a
// count of frames, so that no screen can make them faster than the block's rate.
//
// What is drawn in one callback is on the screen by the next, so that one's time is its onset.
// `onShown` is called once for each picture drawn, when it leaves the screen. One that an abort
// cuts short counts as late.
export async function flash(block, signal, onShown) {
  const periodMs = 1000 / block.rateHz;
  let frameMs = await measureFrame(signal);
  let recent = Array(RECENT).fill(frameMs);
  let now = await nextFrame(signal);
  let dueMs = 0; // no picture is drawn before this
  let showing = null;

  const step = async () => {
    const before = now;
    now = await nextFrame(signal);
    if (showing && now - before > MISSED * frameMs) showing.late = true;
    recent = [...recent.slice(1), now - before];
    frameMs = median(recent);
  };
  const show = (index) => {
    const picture = block.picture(index);
    draw(picture);
    if (showing) onShown(showing);
    showing = picture ? { index, onsetMs: now + frameMs, late: false } : null;
    // The slack is never gained twice, and a callback that ran late counts from when it drew.
    dueMs = Math.max(dueMs, now - SLACK_MS, performance.now() - frameMs) + periodMs;
  };

  signal.addEventListener("abort", () => showing && onShown({ ...showing, late: true }));
  for (let index = 0; index < block.length; index++) {
    while (block.picture(index) === undefined) {
      if (showing) showing.late = true;
      await step();
    }
    show(index);
    block.decodeFrom(index + 1);
    await step();
    const onsetMs = now;
    if (showing) showing.onsetMs = onsetMs;
    do await step();
    while (now < dueMs || now + frameMs < onsetMs + periodMs - SLACK_MS);
  }
  show(block.length);
}
