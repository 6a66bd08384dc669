// Runs before the presenter's scripts. It records what the page does, and can hold it in a state,
// so that a test reaches each one however slow the host is.

const real = {
  fetch: fetch.bind(window),
  setTimeout: setTimeout.bind(window),
  requestAnimationFrame: requestAnimationFrame.bind(window),
  createImageBitmap: createImageBitmap.bind(window),
  drawImage: CanvasRenderingContext2D.prototype.drawImage,
};
const state = () => document.body?.dataset.state;
const held = [];
const decoded = new Set();
let hasLeased = false;

const probe = {
  states: [],
  drawnIn: [], // the state in which each picture was drawn
  mostDecoded: 0,

  hold: (wanted) => sessionStorage.setItem("hold", wanted),

  // The state that is held, or one in which the page waits for a key.
  settledState() {
    if (state() === sessionStorage.getItem("hold")) return isHolding() && state();
    return ["ready", "paused"].includes(state()) && sessionStorage.getItem("hold") !== "waiting" && state();
  },

  // Lets all that was held go on, and gives the states that the next ten frames bring.
  async release() {
    const before = probe.states.length;
    probe.hold("");
    for (const resume of held.splice(0)) resume();
    for (let n = 0; n < 10; n++) await new Promise(real.requestAnimationFrame);
    return probe.states.slice(before);
  },

  isBlank() {
    const canvas = document.querySelector("canvas");
    const { data } = canvas.getContext("2d").getImageData(canvas.width / 2 + 40, canvas.height / 2, 1, 1);
    return data.slice(0, 3).every((value) => value === 0x50);
  },

  async leaveFullScreen() {
    await document.documentElement.requestFullscreen();
    await document.exitFullscreen();
  },

  // A headless browser hides no tab.
  hideForAMoment() {
    for (const value of [true, false]) {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }
  },

  // Flashes 60 pictures on a simulated screen and clock. The refresh rate changes after 20.
  async flashOn(rateHz, beforeHz, afterHz) {
    const { flash } = await import("/static/screen.js");
    const [picture, drawnMs, late] = [new OffscreenCanvas(1, 1), [], []];
    let nowMs = 0;
    performance.now = () => nowMs;
    window.requestAnimationFrame = (callback) => {
      nowMs += 1000 / (drawnMs.length < 20 ? beforeHz : afterHz);
      callback(nowMs);
    };
    CanvasRenderingContext2D.prototype.fillRect = () => {};
    CanvasRenderingContext2D.prototype.drawImage = () => drawnMs.push(nowMs);
    const block = { rateHz, length: 60, picture: (index) => (index < 60 ? picture : undefined), decodeFrom() {} };
    await flash(block, new AbortController().signal, (showing) => late.push(showing.late));
    return { drawnMs, late };
  },
};

// Loading is held once it has asked for a block, and flashing once two pictures have been drawn.
function isHolding() {
  const isUnderWay = { loading: hasLeased, flashing: probe.drawnIn.length >= 2 }[state()] ?? true;
  return state() === sessionStorage.getItem("hold") && isUnderWay;
}

const gated = (callback) => (value) => (isHolding() ? held.push(() => callback(value)) : callback(value));

window.probe = probe;
window.setTimeout = (callback, ...given) => real.setTimeout(gated(callback), ...given);
window.requestAnimationFrame = (callback) => real.requestAnimationFrame(gated(callback));
window.fetch = (path, options) => {
  hasLeased ||= path.endsWith("/blocks");
  return new Promise((resolve, reject) => real.fetch(path, options).then(gated(resolve), gated(reject)));
};
window.createImageBitmap = async (file) => {
  const picture = await real.createImageBitmap(file);
  for (const each of decoded.add(picture)) if (!each.width) decoded.delete(each);
  probe.mostDecoded = Math.max(probe.mostDecoded, decoded.size);
  return picture;
};
CanvasRenderingContext2D.prototype.drawImage = function (...given) {
  probe.drawnIn.push(state());
  real.drawImage.apply(this, given);
};
new MutationObserver(() => probe.states.push(state())).observe(document, { subtree: true, attributeFilter: ["data-state"] });
