// Brightness and contrast. They change only what is on this screen.

import { byId } from "./dom.js";

const [brightness, contrast] = [byId("brightness"), byId("contrast")];

function apply() {
  const factor = (slider) => 1.2 ** slider.value;
  document.body.style.setProperty("--tone", `brightness(${factor(brightness)}) contrast(${factor(contrast)})`);
}

const change = (work) => () => {
  work();
  apply();
};

export const TONE_KEYS = {
  "[": change(() => brightness.stepDown()),
  "]": change(() => brightness.stepUp()),
  ",": change(() => contrast.stepDown()),
  ".": change(() => contrast.stepUp()),
  0: change(() => {
    brightness.value = contrast.value = 0;
  }),
};

for (const slider of [brightness, contrast]) {
  slider.oninput = apply;
  slider.onpointerup = () => slider.blur();
}
