// This browser's bench: its state, and bringing the page up to date with it.

import { ask, send } from "./api.js";
import { showChain, showDrawing, showKnobs, showProbes } from "./chain.js";
import { $, fillMenu, press, setText } from "./dom.js";
import { measuredLanes } from "./overlay.js";
import { drawLanes, drawTimeline } from "./plot.js";
import { formatLength, stepped } from "./quantities.js";
import { percent, showActions, showPhone, showScore } from "./readouts.js";

const LENGTHS_S = [60, 120, 300, 600, 1200, 3600, 7200, 28800];
const SPANS_S = [1, 2, 5, 10, 30, 60, 120, 300, 1200, 3600];
const TIMELINE_SPANS_S = [0.002, 0.01, 0.05, 0.2, 1, 5];
const NOTICE_AFTER_MS = 700;

export const offer = await (await send("offer")).json();

export const state = {
  panel: null, view: "scope", block: null, frozen: null,
  cursor_s: 0, span_s: 300, timeline_span_s: 1,
};

/** What the page shows now. It goes back to this panel if the next is refused. */
export const shown = { panel: null, night: null };

const answers = new Map();
let isStale = false, isBusy = false, wantsProbes = false, wantsCursor = false, listed = "";
let expected = null; // the knob and the direction of the step that is likely to come next

export const complain = (error) => setText("message", error.message ?? error);

/** Start over from a preset's panel and view. */
export function open({ panel, view, block }) {
  Object.assign(state, { view, block, frozen: null, span_s: 300 });
  wantsCursor = true;
  wantsProbes = !panel.probes.length;
  change(structuredClone(panel));
}

/** Go on where this tab was before a reload, unless the server was started for something else. */
export function resume() {
  const key = JSON.stringify(offer.opening), kept = sessionStorage.getItem(key);
  addEventListener("pagehide", () => {
    if (shown.panel) sessionStorage.setItem(key, JSON.stringify({ ...state, panel: shown.panel }));
    else sessionStorage.removeItem(key);
  });
  if (!kept) return open(offer.opening);
  Object.assign(state, JSON.parse(kept));
  refresh();
}

export function changeDevice(device) {
  state.block = null;
  wantsProbes = true;
  const actions = state.panel.actions.filter((action) => !action.channel);
  const ofTheNight = (values) =>
    Object.fromEntries(Object.entries(values).filter(([path]) => /^(scenario|patient|room)\./.test(path)));
  const kept = { actions, settings: ofTheNight(state.panel.settings), choices: ofTheNight(state.panel.choices) };
  change({ ...kept, device, preset: null, probes: [], hum: false, stall: false });
}

export function change(controls) {
  state.panel = { ...state.panel, ...controls };
  complain("");
  refresh();
}

/** One update runs at a time, and the next takes in all that happened meanwhile. */
export async function refresh() {
  isStale = true;
  if (isBusy) return;
  isBusy = true;
  document.body.ariaBusy = true;
  const notice = setTimeout(() => $("glass").classList.add("waiting"), NOTICE_AFTER_MS);
  while (isStale) {
    isStale = false;
    const { panel } = state;
    try {
      await update(panel);
    } catch (error) {
      complain(error);
      if (shown.panel && panel !== shown.panel) {
        [state.panel, listed, isStale] = [shown.panel, "", true];
        wantsProbes = wantsCursor = false;
      }
    }
  }
  isBusy = false;
  document.body.ariaBusy = false;
  clearTimeout(notice);
  $("glass").classList.remove("waiting");
  lookAhead();
}

/** Have the server simulate the next step while the user looks at this one. */
function lookAhead() {
  if (isBusy || !expected) return;
  const { knob, direction } = expected;
  expected = null;
  const settings = settingsWith(knob, knobControls.nextValue(knob, direction));
  ask("ahead", { ...state.panel, settings }).catch(() => {});
}

/** Each slot remembers its last answer, so that what has not changed is not asked again. */
async function remembered(slot, path, message) {
  const key = JSON.stringify(message);
  if (answers.get(slot)?.key !== key) answers.set(slot, { key, answer: await ask(path, message) });
  return answers.get(slot).answer;
}

async function update(panel) {
  const night = await remembered("night", "night", panel);
  const block = chosenBlock(night);
  if (wantsProbes && panel === state.panel) {
    wantsProbes = false;
    const output = block.name.endsWith(".board") ? `${block.channel}.out` : block.signals.at(-1);
    const probes = ["airflow", block.signals.includes(output) ? output : block.signals[0], "sao2"];
    return change({ probes });
  }
  if (wantsCursor && panel === state.panel) {
    wantsCursor = false;
    state.cursor_s = state.view === "timeline" ? beforeFirstMiss(night) : night.duration_s / 5;
  }
  state.cursor_s = Math.min(state.cursor_s, night.duration_s);
  await showView(panel, night, block);
  Object.assign(shown, { panel, night });
  showPhone(night, state.cursor_s);
  const key = JSON.stringify([panel, block.name, state.view, state.frozen?.panel]);
  if (key === listed) return;
  showScore(night, state.frozen?.night);
  listed = "";
  if (panel !== state.panel) return;
  showControls(panel, night, block);
  const board = night.blocks.find((each) => each.name === `${block.channel}.board`);
  const drawing = board && (await remembered("drawing", "schematic", { panel, channel: block.channel }));
  showDrawing(drawing, board, panel, toggleProbe);
  listed = key;
}

export const beforeFirstMiss = (night) => Math.max((night.first_miss_s ?? 1) - state.timeline_span_s / 3, 0);

const chosenBlock = ({ blocks }) =>
  blocks.find((block) => block.name === state.block) ??
  blocks.find((block) => block.name.endsWith(".board")) ??
  blocks[1];

/** The timeline starts at the cursor. The other views have it in their middle, where they can. */
function windowOf({ duration_s }) {
  const isTimeline = state.view === "timeline";
  const span_s = Math.min(isTimeline ? state.timeline_span_s : state.span_s, duration_s);
  const start_s = Math.max(Math.min(state.cursor_s - (isTimeline ? 0 : span_s / 2), duration_s - span_s), 0);
  return { start_s, span_s };
}

async function showView(panel, night, block) {
  const { view, frozen, cursor_s } = state;
  const { start_s, span_s } = windowOf(night), range = [start_s, start_s + span_s];
  const hasBoard = night.blocks.some((each) => each.name === `${block.channel}.board`);
  const look = view === "bode" ? { view, channel: hasBoard ? block.channel : "" } : { view, start_s, span_s };
  const isComparable = frozen && view !== "timeline" && (view !== "bode" || frozen.panel.device === panel.device);
  const [live, before] = await Promise.all([
    remembered("live", "view", { ...look, panel }),
    isComparable && remembered("frozen", "view", { ...look, panel: { ...frozen.panel, probes: panel.probes } }),
  ]);
  const measured = measuredLanes(view, panel.probes, range);
  const spans = view === "timeline" ? TIMELINE_SPANS_S : [...SPANS_S, night.duration_s];
  fillMenu($("span"), lengths(spans, night.duration_s), span_s);
  $("span-label").hidden = view === "bode";
  $("first-miss").hidden = view !== "timeline" || night.first_miss_s === null;
  $("overlay").disabled = view === "timeline";
  Object.assign($("window").style, { left: percent(start_s, night), width: percent(span_s, night) });
  Object.assign($("scrub"), { max: night.duration_s, value: state.cursor_s });
  if (view === "timeline") return drawTimeline(live.rows, range);
  const { probes } = panel;
  return drawLanes({ view, lanes: live.lanes, frozen: before?.lanes ?? [], measured, range, cursor_s, night, probes });
}

const lengths = (all, longest_s) =>
  [...new Set(all)].filter((each) => each <= longest_s).sort((a, b) => a - b).map((each) => [each, formatLength(each)]);

function showControls(panel, night, block) {
  const described = (names) => Object.entries(names).map(([name, about]) => [name, name, about]);
  const presets = Object.entries(offer.presets).map(([name, { about }]) => [name, name, about]);
  fillMenu($("preset"), [["", "none"], ...presets], panel.preset ?? "");
  $("preset").title = offer.presets[panel.preset]?.about ?? "";
  fillMenu($("scenario"), described(offer.scenarios), panel.scenario).title = offer.scenarios[panel.scenario];
  fillMenu($("device"), described(offer.devices), panel.device).title = offer.devices[panel.device];
  fillMenu($("duration"), lengths([...LENGTHS_S, panel.duration_s], offer.longest_s), panel.duration_s);
  fillMenu($("worn"), night.worn.map((name) => [name]), $("worn").value);
  $("seed").value = panel.seed;
  $("hum").disabled = !night.can_hum;
  $("hum").title = night.can_hum ? "Mains on the body, and a flickering lamp" : "No sensor of this device picks up mains";
  press($("hum"), panel.hum);
  press($("stall"), panel.stall);
  press($("freeze"), state.frozen);
  for (const tab of $("views").children) press(tab, tab.dataset.view === state.view);
  showActions(panel.actions, (index) => change({ actions: panel.actions.toSpliced(index, 1) }));
  showChain(night.blocks, block, (name) => {
    state.block = name;
    refresh();
  });
  showKnobs(block, knobControls);
  showProbes(block, panel.probes, toggleProbe);
}

const knobControls = {
  complain,
  valueOf: (knob) => state.panel.settings[knob.path] ?? knob.start,
  nextValue: (knob, direction) =>
    stepped(knob, knobControls.valueOf(knob), direction, offer.series[$("series").value]),
  turn: (knob, value) => change({ settings: settingsWith(knob, value) }),
  expect(knob, direction) {
    expected = { knob, direction };
    lookAhead();
  },
  choose(path, name) {
    const settings = path === "detector.kind" ? settingsWithout("detector.") : state.panel.settings;
    change({ settings, choices: { ...state.panel.choices, [path]: name } });
  },
};

function settingsWith(knob, value) {
  const settings = { ...state.panel.settings, [knob.path]: value };
  if (value === knob.start) delete settings[knob.path];
  return settings;
}

export const settingsWithout = (prefix) =>
  Object.fromEntries(Object.entries(state.panel.settings).filter(([path]) => !path.startsWith(prefix)));

function toggleProbe(name) {
  const { probes } = state.panel;
  if (probes.includes(name)) change({ probes: probes.filter((each) => each !== name) });
  else if (probes.length < offer.most_probes) change({ probes: [...probes, name] });
  else complain(`All ${offer.most_probes} probes are in use. Take one off first.`);
}
