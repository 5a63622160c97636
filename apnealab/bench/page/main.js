// What each control and key does.

import { download } from "./api.js";
import {
  beforeFirstMiss, change, changeDevice, complain, offer, open, refresh, resume, settingsWithout,
  shown, state,
} from "./bench.js";
import { $, fillMenu, press, setText } from "./dom.js";
import { dropMeasurement, loadMeasurement } from "./overlay.js";

const FRAME_MS = 80;

let player = null;

function look(changes) {
  Object.assign(state, changes);
  refresh();
}

function onEach(attribute, act) {
  for (const button of document.querySelectorAll(`[data-${attribute}]`)) {
    button.onclick = () => act(button.dataset[attribute]);
  }
}

function play(isOn) {
  clearInterval(player);
  player = null;
  setText("play", isOn ? "Pause" : "Play");
  if (!isOn) return;
  if (state.cursor_s >= state.panel.duration_s) state.cursor_s = 0;
  let last_ms = performance.now();
  player = setInterval(() => {
    const now_ms = performance.now(), end_s = state.panel.duration_s;
    const cursor_s = Math.min(state.cursor_s + ((now_ms - last_ms) / 1000) * $("speed").value, end_s);
    last_ms = now_ms;
    if (cursor_s === end_s) play(false);
    look({ cursor_s });
  }, FRAME_MS);
}

$("preset").onchange = ({ target }) =>
  target.value ? open(offer.presets[target.value]) : change({ preset: null, settings: {}, choices: {} });
$("scenario").onchange = ({ target }) => change({ scenario: target.value, settings: settingsWithout("scenario.") });
$("device").onchange = ({ target }) => changeDevice(target.value);
$("duration").onchange = ({ target }) => change({ duration_s: Number(target.value) });
$("seed").onchange = ({ target }) => target.reportValidity() && change({ seed: target.valueAsNumber });
$("reset").onclick = () => change({ settings: {}, choices: {} });
$("hum").onclick = () => change({ hum: !state.panel.hum });
$("stall").onclick = () =>
  change({ stall: !state.panel.stall, settings: settingsWithout(state.panel.stall ? "sd." : "sd.stall") });
onEach("action", (kind) => {
  const action = { kind, at_s: Math.round(state.cursor_s), channel: kind === "lose-probe" ? $("worn").value : "" };
  change({ actions: [...state.panel.actions, action] });
});

onEach("view", (view) => look({ view }));
$("span").onchange = ({ target }) =>
  look({ [state.view === "timeline" ? "timeline_span_s" : "span_s"]: Number(target.value) });
$("first-miss").onclick = () => look({ cursor_s: beforeFirstMiss(shown.night) });
$("freeze").onclick = () => look({ frozen: state.frozen ? null : { ...shown } });
$("play").onclick = () => play(!player);
$("scrub").oninput = ({ target }) => look({ cursor_s: target.valueAsNumber });
$("scrub").onkeydown = (event) => {
  const direction = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
  if (!direction) return;
  event.preventDefault();
  const step_s = $("span").value / (event.shiftKey ? 2 : 50);
  look({ cursor_s: Math.max(state.cursor_s + direction * step_s, 0) });
};
$("enlarge").onclick = () => press($("enlarge"), $("board").classList.toggle("large"));
$("message").onclick = () => complain("");

$("overlay").onclick = () => $("file").click();
$("file").onchange = async ({ target }) => {
  const [file] = target.files;
  target.value = "";
  await loadMeasurement(file, state.view, offer.largest_upload_bytes).then(
    (notes) => complain(notes.join(" ")),
    complain,
  );
  refresh();
};
$("measured").onchange = refresh;
$("measured-remove").onclick = () => {
  dropMeasurement();
  $("overlay").focus();
  refresh();
};
onEach("download", (what) => download(what, state.panel).catch(complain));
$("copy").onclick = () => {
  // Unlike the clipboard API, this also works on a page that another machine serves over HTTP.
  getSelection().selectAllChildren($("command"));
  document.execCommand("copy");
};

document.onkeydown = (event) => {
  if (event.key === "Escape") complain("");
  const isTyping = event.target.matches("select, input:not([type=range])");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || event.key.length > 1) return;
  document.querySelector(`[aria-keyshortcuts="${CSS.escape(event.key.toUpperCase())}"]`)?.click();
};

fillMenu($("series"), Object.keys(offer.series).map((name) => [name]), "E12");
$("file").accept = offer.suffixes.join(",");
resume();
new ResizeObserver(refresh).observe($("plot"));
