// The presenter's canvas and its frames. Times are the browser's, in milliseconds.

import { byId } from "./dom.js";

const canvas = byId("screen");
const pen = canvas.getContext("2d", { alpha: false });
const BACKGROUND = "#505050";
const SHARE = 0.6; // of the screen's shorter side, so that an image can be taken in without looking around
const PATCH = 56;
const MISSED = 1.5; // frames between two callbacks

let isLit = false;

const nextFrame = () => new Promise(requestAnimationFrame);

export async function measureFrame() {
  const times = [];
  while (times.length < 31) times.push(await nextFrame());
  return times.slice(1).map((time, n) => time - times[n]).sort((a, b) => a - b)[15];
}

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

// Shows each picture for so many frames, and never skips one to catch up. What is drawn in one
// callback is on the screen by the next, so that one's time is its onset. `onShown` is called when
// a picture has had its whole turn.
export async function flash(pictures, frames, frameMs, signal, onShown) {
  let [showing, last] = [null, await nextFrame()];
  const step = async () => {
    const now = await nextFrame();
    signal.throwIfAborted();
    if (showing && now - last > MISSED * frameMs) showing.late = true;
    last = now;
  };
  for (let index = 0; index <= pictures.length; index++) {
    signal.throwIfAborted();
    draw(pictures[index]);
    await step();
    if (showing) onShown(showing);
    showing = { index, onsetMs: last, late: false };
    while (last - showing.onsetMs < (frames - 1.5) * frameMs) await step();
  }
}
