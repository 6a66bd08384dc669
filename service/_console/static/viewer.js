// The large picture, and its zoom.

import { byId } from "./dom.js";
import { LARGE, WHOLE, showPicture, stateOf } from "./pictures.js";

const MOST = 16;
const box = byId("current-picture");
let [zoom, x, y] = [1, 0.5, 0.5];
let viewed = null;

const within = (value, low, high) => Math.min(Math.max(value, low), high);

function setView(...view) {
  [zoom, x, y] = [within(view[0], 1, MOST), within(view[1], 0, 1), within(view[2], 0, 1)];
  box.style.setProperty("--zoom", zoom);
  box.style.setProperty("--origin", `${100 * x}% ${100 * y}%`);
  box.classList.toggle("zoomed", zoom > 1);
  if (zoom > 1) showPicture(box, viewed, WHOLE);
}

export function view(image) {
  const isOther = image?.image_id !== viewed?.image_id;
  viewed = image;
  if (isOther) setView(1, 0.5, 0.5);
  if (zoom === 1 || stateOf(box) !== "shown") showPicture(box, image, LARGE);
}

const pan = (right, down) => () => setView(zoom, x + (0.6 * right) / zoom, y + (0.6 * down) / zoom);
const toggle = () => setView(zoom > 1 ? 1 : 3, x, y);

export const ZOOM_KEYS = {
  z: toggle,
  "+": () => setView(1.5 * zoom, x, y),
  "=": () => setView(1.5 * zoom, x, y),
  "-": () => setView(zoom / 1.5, x, y),
  "shift+arrowleft": pan(-1, 0),
  "shift+arrowright": pan(1, 0),
  "shift+arrowup": pan(0, -1),
  "shift+arrowdown": pan(0, 1),
};

box.onclick = toggle;
box.onpointermove = ({ clientX, clientY }) => {
  const { left, top, width, height } = box.getBoundingClientRect();
  setView(zoom, (clientX - left) / width, (clientY - top) / height);
};
