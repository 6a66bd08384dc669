// One picture of each scene, with its tiles' probabilities as heat, what has been seen, and the finds.

import { get } from "./api.js";
import { byId, count, html, onChoice, percent, pointIn, showOptions } from "./dom.js";
import { allSaved } from "./marks.js";
import { action } from "./notices.js";
import { LARGE, showPicture } from "./pictures.js";
import { base, inSearch, searchId } from "./queue.js";
import { reviewThis } from "./review.js";

const canvas = byId("heat");
const SIDE = 1400; // of the drawing, which is then scaled as the picture is
let scene = null;

const isOpen = ({ progress }) => progress === "unseen" || progress === "open";

export async function openScenes() {
  await allSaved();
  const { items } = await get(`${base()}/scenes`);
  showOptions(byId("scene"), items.map(({ id }) => [id, id]));
  const chosen = items.find(({ id }) => id === byId("scene").value);
  byId("likeliest").disabled = !chosen;
  if (!chosen) return byId("scene-facts").replaceChildren("No image is larger than a tile.");
  scene = await get(`${base()}/scenes/${encodeURIComponent(chosen.id)}`);
  byId("scene-facts").textContent = `${count(scene.width)} by ${count(scene.height)} pixels. ${count(chosen.n_seen)} of ${count(chosen.n_tiles)} tiles have been seen.`;
  byId("likeliest").disabled = !scene.tiles.some(isOpen);
  showPicture(byId("scene-picture"), { image_id: scene.id, search: searchId() }, LARGE);
  byId("scene-finds").replaceChildren(
    ...scene.finds.map((find, n) => {
      const button = html("button", {}, `Find ${n + 1}, at ${middleOf(find).map(count).join(" and ")}`);
      button.onclick = action(() => review(find));
      return html("li", {}, button);
    }),
  );
  draw();
}

const middleOf = ({ point, box: [x, y, width, height] }) => point ?? [x + width / 2, y + height / 2];

function draw() {
  const [scale, pen] = [SIDE / Math.max(scene.width, scene.height), canvas.getContext("2d")];
  Object.assign(canvas, { width: Math.ceil(scale * scene.width), height: Math.ceil(scale * scene.height) });
  const chances = scene.tiles.filter(isOpen).map(({ probability }) => probability).sort((a, b) => a - b);
  const [usual, most] = [chances[chances.length >> 1], chances.at(-1)];
  for (const tile of byId("with-heat").checked ? scene.tiles : []) {
    const [x, y, width, height] = tile.box.map((each) => scale * each);
    const heat = isOpen(tile) && tile.probability > 1.1 * usual ? Math.log(tile.probability / usual) / Math.max(Math.log(most / usual), 2) : 0;
    pen.fillStyle = `rgb(255 61 154 / ${0.65 * heat})`;
    pen.fillRect(x, y, width, height);
    const [middleX, middleY, reach] = [x + width / 2, y + height / 2, Math.min(width, height) / 6];
    const path = new Path2D();
    if (tile.progress === "unseen") path.arc(middleX, middleY, Math.min(reach / 4, 2), 0, 7);
    if (tile.progress === "rejected") path.addPath(new Path2D(`M${middleX - reach} ${middleY + reach}l${2 * reach} ${-2 * reach}`));
    outline(pen, path, Math.min(reach / 2, 2));
  }
  for (const [n, find] of scene.finds.entries()) {
    const [[x, y], ring] = [middleOf(find).map((each) => scale * each), new Path2D()];
    ring.arc(x, y, 20, 0, 7);
    outline(pen, ring, 4);
    Object.assign(pen, { font: "bold 28px system-ui", fillStyle: "#fff", strokeStyle: "#000", lineWidth: 5 });
    pen.strokeText(n + 1, x + 24, y - 10);
    pen.fillText(n + 1, x + 24, y - 10);
  }
}

// White on black, so that it shows on any ground.
function outline(pen, path, width) {
  for (const [strokeStyle, lineWidth] of [["#000", 2 * width], ["#fff", width]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
}

function tileAt(event) {
  const point = scene && pointIn(canvas, [0, 0, scene.width, scene.height], event);
  const holds = ({ box }) => point.every((at, n) => at >= box[n] && at < box[n] + box[n + 2]);
  const distance = (tile) => Math.hypot(...middleOf(tile).map((at, n) => at - point[n]));
  return scene?.tiles.filter(holds).sort((a, b) => distance(a) - distance(b))[0];
}

async function review(tile) {
  if (!tile) return;
  const { items } = await get(`${base()}/images?${new URLSearchParams({ showing: "all", contains: tile.image_id })}`);
  const image = items.find(({ image_id: id }) => id === tile.image_id);
  if (image) reviewThis(inSearch(image));
}

canvas.onclick = action((event) => review(tileAt(event)));
canvas.onpointermove = (event) => {
  const tile = tileAt(event);
  canvas.title = tile ? `${percent(tile.probability)} likely, ${tile.progress}` : "";
};
byId("likeliest").onclick = action(() => review(scene.tiles.filter(isOpen).sort((a, b) => b.probability - a.probability)[0]));
byId("with-heat").onchange = () => scene && draw();
onChoice(byId("scene"), action(openScenes));
