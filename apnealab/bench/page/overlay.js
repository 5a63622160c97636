// A measured file laid over the traces. Its curves live in this page alone.

import { send } from "./api.js";
import { $, fillMenu } from "./dom.js";

let curves = {};

/** Returns the reader's warnings. The Bode view takes a response, and the others a recording. */
export async function loadMeasurement(file, view, largestBytes) {
  if (file.size > largestBytes) {
    throw new Error(`${file.name} is over the bench's ${largestBytes / 1e6} MB. Export a shorter part.`);
  }
  const query = new URLSearchParams({ name: file.name, is_response: view === "bode" });
  const read = await (await send(`measurement?${query}`, { method: "POST", body: file })).json();
  curves = read.curves;
  $("measured-name").textContent = file.name;
  return read.notes;
}

export function dropMeasurement() {
  curves = {};
}

/** The measured lanes of a view, each under the name of the live lane that it lies on. */
export function measuredLanes(view, probes, [from, to]) {
  const lanes = curves[view] ?? [];
  $("measured").hidden = !lanes.length;
  $("measured-channel").hidden = $("measured-lane").parentElement.hidden = view === "bode";
  $("measured-shift").parentElement.hidden = view !== "scope";
  if (!lanes.length || view === "bode") return lanes;
  fillMenu($("measured-channel"), lanes.map((lane) => [lane.name]), $("measured-channel").value);
  const lane = lanes[$("measured-channel").selectedIndex];
  fillMenu($("measured-lane"), probes.map((name) => [name]), $("measured-lane").value || probes.at(-1));
  const name = $("measured-lane").value;
  if (view !== "scope") return [{ ...lane, name }];
  const shift_s = $("measured-shift").valueAsNumber || 0;
  const first = Math.max(lane.x.findLastIndex((time_s) => time_s + shift_s <= from), 0);
  const stop = lane.x.findLastIndex((time_s) => time_s + shift_s <= to) + 2;
  const x = lane.x.slice(first, stop).map((time_s) => time_s + shift_s);
  return [{ ...lane, name, x, y: lane.y.slice(first, stop) }];
}
