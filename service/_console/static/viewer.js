// The large picture: its zoom, and for a tile its surroundings and the places of its finds.

import { get, searchPath } from "./api.js";
import { byId, pointIn, svg } from "./dom.js";
import { announce } from "./notices.js";
import { LARGE, WHOLE, showPicture, stateOf } from "./pictures.js";

const MOST = 16;
const STEPS = 40; // of the keyboard's cross, over a tile
const [stage, box, places] = [byId("stage"), byId("current-picture"), byId("places")];
let [zoom, x, y] = [1, 0.5, 0.5];
let viewed = null;
let [points, others, cross] = [[], [], null]; // this tile's finds, those of its neighbours, and the keyboard's
let onPlace = () => {};

const within = (value, low, high) => Math.min(Math.max(value, low), high);
const isTile = () => Boolean(viewed?.box && viewed.search);

// As the daemon cuts it.
function surroundings() {
  const [left, top, width, height] = viewed.box;
  return [left - (width >> 2), top - (height >> 2), width + 2 * (width >> 2), height + 2 * (height >> 2)];
}

function setView(...view) {
  [zoom, x, y] = [within(view[0], 1, MOST), within(view[1], 0, 1), within(view[2], 0, 1)];
  stage.style.setProperty("--zoom", zoom);
  stage.style.setProperty("--origin", `${100 * x}% ${100 * y}%`);
  stage.classList.toggle("zoomed", zoom > 1);
  if (zoom > 1) showPicture(box, viewed, WHOLE);
}

export function view(image) {
  const isOther = image?.image_id !== viewed?.image_id;
  viewed = image;
  if (isOther) {
    [points, others, cross] = [image?.points ?? [], [], null];
    setView(1, 0.5, 0.5);
    drawPlaces();
    if (isTile()) fetchOthers(image).catch(() => {}); // the tile can be judged without them
  }
  if (zoom === 1 || stateOf(box) !== "shown") showPicture(box, image, LARGE);
}

async function fetchOthers(image) {
  const scene = encodeURIComponent(image.image_id.replace(/[#&]xywh=[\d,]+$/, ""));
  const { finds } = await get(`${searchPath(image.search)}/scenes/${scene}?tiles=false`);
  if (viewed?.image_id !== image.image_id) return;
  others = finds.filter((find) => find.point && find.image_id !== image.image_id).map((find) => find.point);
  drawPlaces();
}

function drawPlaces() {
  stage.classList.toggle("tile", isTile());
  if (!isTile()) return places.replaceChildren();
  const outline = ([left, top, width, height]) => `M${left} ${top}h${width}v${height}h${-width}z`;
  const reach = Math.max(viewed.box[2], viewed.box[3]) / 20;
  const isInView = (point) => point.every((at, n) => at >= surroundings()[n] && at <= surroundings()[n] + surroundings()[n + 2]);
  const ring = (kind) => ([cx, cy]) => svg("circle", { cx, cy, r: reach, class: kind });
  places.setAttribute("viewBox", surroundings().join(" "));
  places.replaceChildren(
    svg("path", { class: "shade", d: outline(surroundings()) + outline(viewed.box) }),
    svg("path", { d: outline(viewed.box) }),
    ...others.filter(isInView).map(ring("other")),
    ...points.map(ring("own")),
    cross ? svg("path", { class: "own", d: `M${cross[0] - reach} ${cross[1]}h${2 * reach}m${-reach} ${-reach}v${2 * reach}` }) : "",
  );
}

export const placedPoints = () => (isTile() ? points : undefined);

// `work` marks the tile as a target.
export function whenPlaced(work) {
  onPlace = work;
}

// With Shift it is one of several, or takes one away. Without, it is the last, and marks the tile.
function place(point, event) {
  if (point.some((at, n) => at < viewed.box[n] || at > viewed.box[n] + viewed.box[n + 2])) {
    return announce("noisy", "That lies outside this tile's frame. It comes up in a tile of its own.");
  }
  const rest = points.filter(([left, top]) => Math.hypot(left - point[0], top - point[1]) > viewed.box[2] / 20);
  const isAfresh = points === viewed.points && !event.shiftKey; // it moves an earlier mark's place
  points = event.shiftKey && rest.length < points.length ? rest : [...(isAfresh ? [] : rest), point.map(Math.round)];
  drawPlaces();
  if (!event.shiftKey) onPlace(event);
}

const pan = (right, down) => () => setView(zoom, x + (0.6 * right) / zoom, y + (0.6 * down) / zoom);
const toggle = () => setView(zoom > 1 ? 1 : 3, x, y);

function toggleCross() {
  const [left, top, width, height] = viewed?.box ?? [];
  cross = cross || !isTile() ? null : [left + width / 2, top + height / 2];
  drawPlaces();
}

const moveCross = (...steps) => () => {
  cross = cross.map((at, n) => within(at + (steps[n] * viewed.box[n + 2]) / STEPS, viewed.box[n], viewed.box[n] + viewed.box[n + 2]));
  drawPlaces();
};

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

const CROSS_KEYS = {
  arrowleft: moveCross(-1, 0),
  arrowright: moveCross(1, 0),
  arrowup: moveCross(0, -1),
  arrowdown: moveCross(0, 1),
  enter: (event) => place(cross, event),
  escape: toggleCross,
};
export const placingKeys = () => ({ p: toggleCross, ...(cross && CROSS_KEYS) });

stage.onclick = (event) => (isTile() && !stage.closest(".sheet") ? place(pointIn(places, surroundings(), event), event) : toggle());
stage.onpointermove = ({ clientX, clientY }) => {
  const { left, top, width, height } = stage.getBoundingClientRect();
  setView(zoom, (clientX - left) / width, (clientY - top) / height);
};
