// Dialogs that ask one thing.

import { html } from "./dom.js";

// Gives the field's text, or with no field true, if the first button is pressed. Otherwise null.
export async function ask({ title, text = "", field, accept, decline = "Cancel" }) {
  const input = field && html("input", { autocomplete: "off", ...field });
  const [yes, no] = [html("button", { value: "yes" }, accept), html("button", { type: "button" }, decline)];
  const form = html("form", { method: "dialog" }, html("h2", {}, title), html("p", {}, text), input ?? "", yes, no);
  const dialog = html("dialog", { "aria-label": title }, form);
  no.onclick = () => dialog.close();
  no.autofocus = !input; // so that a stray Enter agrees to nothing
  document.body.append(dialog);
  dialog.showModal();
  input?.select();
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  dialog.remove();
  document.activeElement.blur(); // or the button that opened it would keep Enter and Space
  return dialog.returnValue === "yes" ? (input?.value.trim() ?? true) : null;
}
