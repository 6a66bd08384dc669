// What is being looked for: the examples, which can be dropped on the page, or else the latest finds.

import { Refusal, request, searchPath, targetsToShow } from "./api.js";
import { byId, html, showList } from "./dom.js";
import { action, announce } from "./notices.js";
import { SMALL, showPicture } from "./pictures.js";
import { searchId } from "./queue.js";

const SHOWN = 6;
const path = () => `${searchPath(searchId())}/examples`;

export async function refreshExamples() {
  const search = searchId();
  byId("looking-for").hidden = !search;
  const ids = search ? await targetsToShow(search, SHOWN) : [];
  byId("no-examples").hidden = ids.length > 0;
  showList(byId("examples"), ids.map((id) => ({ image_id: id, search })), (image) => {
    const [picture, remove] = [html("div", { class: "picture" }), html("button", { "aria-label": "Remove this example" }, "×")];
    showPicture(picture, image, SMALL);
    remove.onclick = action(async () => {
      await request(`${path()}/${encodeURIComponent(image.image_id)}`, { method: "DELETE" });
      await refreshExamples();
    });
    return html("li", {}, picture, image.image_id.startsWith("example::") ? remove : "");
  });
}

export async function useAsExample({ image_id: imageId }) {
  await request(`${path()}?${new URLSearchParams({ image_id: imageId })}`, { method: "POST" });
  announce("good", `${imageId} is now an example.`);
  await refreshExamples();
}

async function add(files) {
  const refused = [];
  for (const file of files) {
    try {
      await request(path(), { body: file });
    } catch (error) {
      refused.push(`${file.name}: ${error instanceof Refusal ? error.message : "it could not be sent"}.`);
    }
  }
  const added = files.length - refused.length;
  announce(refused.length ? "noisy" : "good", [`Added ${added} ${added === 1 ? "example" : "examples"}.`, ...refused].join(" "));
  await refreshExamples();
}

byId("add-examples").onclick = byId("add-first").onclick = () => byId("example-files").click();
byId("example-files").onchange = action(async ({ target }) => {
  const files = [...target.files];
  target.value = "";
  await add(files);
});
document.ondragover = (event) => {
  event.preventDefault(); // or the browser would leave this page for the file
  document.body.classList.toggle("dropping", Boolean(searchId()));
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = action(async ({ dataTransfer }) => {
  document.body.classList.remove("dropping");
  if (searchId() && dataTransfer.files.length) await add([...dataTransfer.files]);
});
