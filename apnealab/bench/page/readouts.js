// The score, the strip of the night, and the phone at the cursor.

import { $, element, refill, setText } from "./dom.js";
import { formatClock } from "./quantities.js";

const RINGS_FOR_S = 3;
const ACTIONS = { hold: "Hold", roll: "Roll", "lose-probe": "Lose" };

export const percent = (seconds, night) => `${(100 * seconds) / night.duration_s}%`;

export function showScore(night, frozen) {
  setText("verdict", night.verdict);
  setText("command", night.command);
  const row = ({ name, value, detail }) => {
    const before = frozen?.headlines.find((line) => line.name === name)?.value ?? "–";
    const cells = (frozen ? [value, before] : [value]).map((text) => element("td", {}, text));
    return element("tr", { title: detail }, element("th", { scope: "row" }, name), ...cells);
  };
  const head = element("tr", {}, ...["", "live", "frozen"].map((text) => element("th", {}, text)));
  $("score").replaceChildren(...(frozen ? [head] : []), ...night.headlines.map(row));
  $("remarks").replaceChildren(...night.remarks.map((remark) => element("li", {}, remark)));
  for (const [track, wrong] of [["truth", "missed"], ["detections", "false"]]) {
    const bar = ({ start_s, end_s, kind, is_wrong }) => {
      const style = `left:${percent(start_s, night)};width:${percent(end_s - start_s, night)}`;
      const isWide = end_s - start_s > night.duration_s / 14;
      if (kind === "no-signal") return element("span", { style, class: "no-signal" }, isWide ? "no signal" : "");
      return element("span", { style, class: is_wrong ? "wrong" : "" }, is_wrong && isWide ? wrong : "");
    };
    $(track).replaceChildren(...night[track].map(bar));
  }
}

export function showActions(actions, undo) {
  const chip = (action, index) =>
    element(
      "button",
      { title: "Undo", onclick: () => undo(index) },
      `${ACTIONS[action.kind]} ${action.channel} ${formatClock(action.at_s)} ✕`,
    );
  refill($("actions"), actions.map(chip));
}

export function showPhone({ phone, truth }, time_s) {
  const at = ({ times_s, values }) => values[times_s.findLastIndex((each) => each <= time_s)];
  const show = (id, value) => setText(id, String(value ?? "– –"));
  for (const name of ["pulse_rate", "spo2", "event_count"]) show(name, at(phone.readings[name]));
  for (const name of ["pulse_rate", "spo2"]) show(`true-${name}`, at(phone.truth[name]));
  show("true-event_count", truth.filter((event) => event.start_s <= time_s).length);
  const isRinging =
    at(phone.readings.alarm) > 0 ||
    phone.alarms_s.some((start_s) => start_s <= time_s && time_s < start_s + RINGS_FOR_S);
  setText("alarm", isRinging ? "ALARM" : "No alarm");
  $("alarm").classList.toggle("ringing", isRinging);
  setText("link", phone.has_link ? "Phone" : "No phone: own readings");
  setText("clock", formatClock(time_s));
}
