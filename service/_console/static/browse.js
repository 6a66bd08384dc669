// The finds and every earlier mark, to look through and correct.

import { get } from "./api.js";
import { byId, count, html, onChoice } from "./dom.js";
import { useAsExample } from "./examples.js";
import { allSaved, markOf, takeStep } from "./marks.js";
import { action, announce } from "./notices.js";
import { SMALL, showPicture, stateOf } from "./pictures.js";
import { base, inSearch } from "./queue.js";
import { reviewThis } from "./review.js";

const [COLUMNS, PAGE] = [7, 28];
const WORDS = { target: "Target", nontarget: "Not a target", unsure: "Unsure", unmarked: "Not marked" };
const list = byId("browsed");
let [images, total, offset, cursor, requests] = [[], 0, 0, 0, 0];

export const openBrowse = () => load(0);

async function load(from) {
  const own = ++requests;
  await allSaved();
  const query = new URLSearchParams({ showing: byId("showing").value, contains: byId("contains").value, offset: from, limit: PAGE });
  const found = await get(`${base()}/images?${query}`);
  if (own !== requests) return;
  [images, total, offset, cursor] = [found.items.map(inSearch), found.total, from, 0];
  list.replaceChildren(...images.map(card));
  if (!images.length) list.append(html("li", { class: "empty" }, "There is none. Choose something else to show, or clear the filter."));
  byId("browse-count").textContent = total ? `${count(offset + 1)} to ${count(offset + images.length)} of ${count(total)}` : "";
  [byId("earlier").disabled, byId("later").disabled] = [offset === 0, offset + PAGE >= total];
  draw();
}

function card(image, index) {
  const picture = html("div", { class: "picture" });
  const button = html("button", { title: image.image_id, tabindex: -1 }, picture, html("span"));
  showPicture(picture, image, SMALL);
  button.onclick = () => move(index - cursor)();
  button.ondblclick = () => reviewThis(image);
  return html("li", {}, button);
}

function draw() {
  for (const [index, image] of images.entries()) {
    const button = list.children[index].firstChild;
    button.ariaCurrent = index === cursor;
    button.lastChild.textContent = [WORDS[markOf(image)], image.note].filter(Boolean).join(" · ");
  }
  const image = images[cursor];
  const when = image?.reviewed && image.marked_at && new Date(1000 * image.marked_at).toLocaleString();
  byId("browsed-facts").textContent = image ? [image.image_id, image.reviewed && image.marked_by, when, image.note].filter(Boolean).join(" · ") : "";
  for (const button of byId("browse-actions").querySelectorAll("button")) button.disabled = !image;
}

const move = (step) => () => {
  if (images[cursor + step]) cursor += step;
  draw();
};

const turn = (step) => action(() => offset + step >= 0 && offset + step < total && load(offset + step));

const mark = (label) => action(async () => {
  const image = images[cursor];
  if (!image) return;
  if (stateOf(list.children[cursor].querySelector(".picture")) !== "shown") {
    return announce("noisy", `${image.image_id} was not marked, as its picture is not there.`);
  }
  await takeStep({ marks: [{ image, label }], isTimed: false });
  draw();
});

export const BROWSE_KEYS = {
  t: mark("target"),
  n: mark("nontarget"),
  q: mark("unsure"),
  x: action(() => images[cursor] && useAsExample(images[cursor])),
  enter: () => images[cursor] && reviewThis(images[cursor]),
  "/": () => byId("contains").focus(),
  pageup: turn(-PAGE),
  pagedown: turn(PAGE),
  arrowleft: move(-1),
  arrowright: move(1),
  arrowup: move(-COLUMNS),
  arrowdown: move(COLUMNS),
};

for (const button of byId("browse-actions").querySelectorAll("button")) button.onclick = BROWSE_KEYS[button.dataset.key];
[byId("earlier").onclick, byId("later").onclick] = [BROWSE_KEYS.pageup, BROWSE_KEYS.pagedown];
onChoice(byId("showing"), action(openBrowse));
byId("contains").oninput = action(openBrowse);
byId("contains").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.stopPropagation();
  event.target.blur();
};
