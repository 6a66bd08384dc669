// Building the page. Text only ever goes in as text, so no id can become markup.

export const byId = (id) => document.getElementById(id);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function showFigures(id, figures) {
  const pair = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value ?? "–"));
  byId(id).replaceChildren(...Object.entries(figures).map(pair));
}

// Rebuilding a list that has not changed would close it, or take the focus, under the user's hand.
export function showList(list, items, build) {
  const key = JSON.stringify(items);
  if (list.dataset.key === key) return;
  list.dataset.key = key;
  list.replaceChildren(...items.map(build));
}

export function showOptions(select, options) {
  const chosen = select.value;
  showList(select, options, ([value, text]) => html("option", { value }, text));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

// After a choice with the mouse, a list gives the keys back. With the keyboard, Tab or Escape does.
export function onChoice(control, work) {
  let isByKey = false;
  control.onkeydown = control.onpointerdown = (event) => {
    isByKey = event.type === "keydown";
  };
  control.onchange = (event) => {
    if (!isByKey) control.blur();
    work(event);
  };
}

// Where the pointer is within a box that is shown whole in the middle of the element.
export function pointIn(element, [x, y, width, height], { clientX, clientY }) {
  const shown = element.getBoundingClientRect();
  const scale = Math.min(shown.width / width, shown.height / height);
  return [x + width / 2 + (clientX - shown.left - shown.width / 2) / scale, y + height / 2 + (clientY - shown.top - shown.height / 2) / scale];
}

export const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
export const count = (number) => Math.round(number).toLocaleString("en");
