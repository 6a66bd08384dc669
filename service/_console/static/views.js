// Which of the console's views is showing.

import { byId } from "./dom.js";

const tabs = [...document.querySelectorAll("[data-view]")];
const openers = {};

export const currentView = () => tabs.find((tab) => tab.ariaCurrent === "true").dataset.view;
export const offerView = (name, isOffered) => Object.assign(tabs.find((tab) => tab.dataset.view === name), { hidden: !isOffered });

export function onView(name, open) {
  openers[name] = open;
}

export function showView(name) {
  if (tabs.find((tab) => tab.dataset.view === name).hidden) return;
  for (const tab of tabs) {
    tab.ariaCurrent = tab.dataset.view === name;
    byId(tab.dataset.view).hidden = tab.dataset.view !== name;
  }
  document.activeElement.blur();
  openers[name]?.();
}

for (const tab of tabs) tab.onclick = () => showView(tab.dataset.view);
