// The large picture, and its zoom.

import { byId } from "./dom.js";
import { LARGE, WHOLE, showPicture } from "./pictures.js";

const MOST = 16;
const box = byId("current-picture");
let [zoom, x, y] = [1, 0.5, 0.5];

const within = (value, low, high) => Math.min(Math.max(value, low), high);

function setView(...view) {
  [zoom, x, y] = [within(view[0], 1, MOST), within(view[1], 0, 1), within(view[2], 0, 1)];
  box.style.setProperty("--zoom", zoom);
  box.style.setProperty("--origin", `${100 * x}% ${100 * y}%`);
  box.classList.toggle("zoomed", zoom > 1);
  if (zoom > 1) showPicture(box, box.dataset.imageId, WHOLE);
}

export function view(imageId) {
  if (imageId !== box.dataset.imageId) setView(1, 0.5, 0.5);
  showPicture(box, imageId, LARGE);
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
