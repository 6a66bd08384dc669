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

// Rebuilding a list that has not changed would close it under the user's hand.
export function showOptions(select, options) {
  const [chosen, key] = [select.value, JSON.stringify(options)];
  if (select.dataset.key === key) return;
  select.dataset.key = key;
  select.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

export const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
export const count = (number) => Math.round(number).toLocaleString("en");
