// The instrument's screen: lanes stacked on one horizontal axis, drawn by Plotly.

import { $, COLOURS } from "./dom.js";

const INK = "#1f2933", MUTED = "#55616e", GRID = "#e4e8ec";
const NO_SIGNAL = "#b4bdc6";
const CONFIG = { displayModeBar: false, responsive: true };

// Plotly reads tags in any text, and a name may come from a user's file.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

const axis = (title, more) => ({
  title: { text: plain(title), standoff: rem() / 2, font: { size: 0.92 * rem() } },
  gridcolor: GRID, linecolor: "#9ba7b3", showline: true, zeroline: false, fixedrange: true,
  exponentformat: "SI", ...more,
});

const caption = (text, more) => ({
  text, xref: "paper", yref: "paper", x: 0, xanchor: "left", yanchor: "bottom",
  showarrow: false, borderpad: 0, ...more,
});

function frame(xaxis) {
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 0.92 * rem(), color: INK },
    margin: { l: 4.6 * rem(), r: rem(), t: 1.6 * rem(), b: 2.9 * rem() },
    width: $("plot").clientWidth, height: $("plot").clientHeight,
    showlegend: false, hovermode: "x", dragmode: false, annotations: [], shapes: [], xaxis,
  };
}

/** At most `room` ticks; on a logarithmic axis, at whole decades. */
function ticks(type, lane, room) {
  if (type !== "log") return { tickmode: "auto", nticks: Math.min(Math.max(Math.floor(room), 4), 8) };
  const powers = lane.y.filter(Boolean).map(Math.log10);
  const decades = Math.max(...powers) - Math.min(...powers);
  return { tickmode: "linear", dtick: Math.max(Math.ceil(decades / room), 1), minexponent: 1 };
}

/** A flat line, such as an amplifier at its rail, must look flat. */
function flatRange(lanes) {
  const values = lanes.flatMap((lane) => lane?.y ?? []).filter((value) => value !== null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity), high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const size = Math.abs(high);
  return values.length && high - low < 1e-4 * size ? { range: [low - 0.02 * size, high + 0.02 * size] } : {};
}

const timeAxis = (range) => axis("Time (s)", { range, exponentformat: "none" });

const curve = (lane, yaxis, name, line, more) => ({
  x: lane.x, y: lane.y, yaxis, name, mode: "lines", line,
  hovertemplate: `%{y:.5~g} ${plain(lane.unit)}`, ...more,
});

const band = (event, y0, y1, fillcolor) => ({
  type: "rect", x0: event.start_s, x1: event.end_s, yref: "paper", y0, y1, fillcolor,
  line: { width: 0 }, layer: "below",
});

/** `frozen` and `measured` are lanes too, and each is drawn over the live one of its name. */
export function drawLanes({ view, lanes, frozen, measured, range, cursor_s, night, probes }) {
  const isScope = view === "scope";
  const layout = frame(isScope ? timeAxis(range) : axis("Frequency (Hz)", { type: "log", dtick: 1 }));
  Object.assign(layout.xaxis, { anchor: "free", position: 0 });
  if (!isScope) layout.xaxis.minor = { showgrid: true, gridcolor: "#f1f3f5", dtick: "D1" };
  const height = Math.max(layout.height - layout.margin.t - layout.margin.b, 1);
  const gap = Math.min((1.6 * rem()) / height, 0.5 / lanes.length);
  const strip = isScope ? (0.6 * rem()) / height : 0; // under the lanes, for the detections
  const share = (1 - strip + gap) / lanes.length;
  const width = rem() / 8;
  const traces = [];
  lanes.forEach((lane, index) => {
    const id = index ? index + 1 : "", top = 1 - index * share;
    const number = probes.indexOf(lane.name), color = COLOURS[Math.max(number, 0)];
    const domain = [Math.max(top - share + gap, 0), top];
    const type = view === "spectrum" ? "log" : "linear";
    const room = ((share - gap) * height) / (1.5 * rem());
    const before = frozen.find((each) => each.name === lane.name);
    const real = measured.find((each) => each.name === lane.name);
    const isApart = real && view !== "bode" && real.unit !== lane.unit;
    const flat = isScope ? flatRange([lane, before, isApart ? null : real]) : {};
    layout[`yaxis${id}`] = axis("", { domain, type, ...ticks(type, lane, room), ...flat });
    // Not the axis's own title, which would shift with the width of its numbers.
    const beside = { y: (domain[0] + top) / 2, yanchor: "middle", xshift: -layout.margin.l, textangle: -90 };
    layout.annotations.push(caption(plain(lane.unit), beside));
    const notes = [lane.note];
    if (before) {
      traces.push(curve(before, `y${id}`, "frozen", { color: "#7b8794", width, dash: "5px,3px" }));
      notes.push("╌╌ frozen");
    }
    traces.push(curve(lane, `y${id}`, "live", { color, width }));
    if (real) {
      if (isApart) {
        const apart = { overlaying: `y${id}`, side: "right", type, showgrid: false };
        layout.yaxis9 = axis(real.unit || "no unit given", { ...apart, ...ticks(type, real, room) });
        layout.margin.r = layout.margin.l;
      }
      const marks = view === "bode" ? { mode: "markers", marker: { color: INK, symbol: "x" } } : {};
      const line = { color: INK, width, dash: "dot" };
      traces.push(curve(real, isApart ? "y9" : `y${id}`, "measured", line, marks));
      notes.push(`${view === "bode" ? "✕" : "···"} measured${isApart ? ", right axis" : ""}`);
    }
    const title = `<b>${number < 0 ? "" : `${number + 1}  `}${plain(lane.name)}</b>`;
    const note = plain(notes.filter(Boolean).join("   "));
    const text = `<span style="color:${color}">${title}</span>   ${note}`;
    layout.annotations.push(caption(text, { y: top, font: { color: MUTED } }));
  });
  if (!lanes.length) {
    const hint = view === "bode" ? "This device has no analog board." : "Put a probe on a node, below.";
    layout.annotations.push(caption(hint, { x: 0.5, y: 0.5, xanchor: "center" }));
    layout.xaxis.visible = false;
    layout.yaxis = { visible: false };
  } else if (isScope) {
    const isSeen = (event) => event.end_s > range[0] && event.start_s < range[1];
    const detections = night.detections.filter(isSeen), isLost = (event) => event.kind === "no-signal";
    layout.shapes = [
      ...night.truth.filter(isSeen).map((event) => band(event, 0, 1, "rgba(85,97,110,0.13)")),
      ...detections.map((event) => ({ ...band(event, 0, 0.75 * strip, isLost(event) ? NO_SIGNAL : COLOURS[0]), layer: "above" })),
      { type: "line", x0: cursor_s, x1: cursor_s, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1 } },
    ];
    const swatch = (colour, name) => `   <span style="color:${colour}">▬</span> ${name}`;
    const key = `shaded: true event${swatch(COLOURS[0], "detected")}${detections.some(isLost) ? swatch(NO_SIGNAL, "no signal") : ""}`;
    layout.annotations.push(caption(key, { x: 1, y: 1, xanchor: "right", font: { color: MUTED } }));
  }
  $("plot").ariaLabel = `${view} of ${lanes.map((lane) => lane.name).join(", ") || "nothing"}`;
  return Plotly.react($("plot"), traces, layout, CONFIG);
}

export function drawTimeline(rows, range) {
  const layout = frame(timeAxis(range));
  layout.hovermode = false;
  layout.yaxis = axis("", {
    tickvals: rows.map((_, index) => index), ticktext: rows.map((row) => plain(row.name)),
    range: [rows.length - 0.5, -0.5], automargin: true,
    tickfont: { size: Math.min(0.92 * rem(), (layout.height - 4.4 * rem()) / rows.length / 1.1) },
  });
  const key = [["▮ task running", 0], ["▮ pin high", 2], ["✕ run lost", 1]];
  const words = key.map(([text, colour]) => `<span style="color:${COLOURS[colour]}">${text}</span>`);
  layout.annotations.push(caption(words.join("    "), { y: 1 }));
  const traces = rows.flatMap((row, y) => {
    const color = COLOURS[row.kind === "task" ? 0 : 2], half = row.kind === "task" ? 0.36 : 0.2;
    return [
      {
        x: row.spans.flatMap(([from, to]) => [from, from, to, to, from, null]),
        y: row.spans.flatMap(() => [y - half, y + half, y + half, y - half, y - half, null]),
        mode: "lines", fill: "toself", fillcolor: color, line: { color, width: 0.7 },
      },
      { x: row.lost_s, y: row.lost_s.map(() => y), mode: "markers", marker: { symbol: "x", color: COLOURS[1] } },
    ];
  });
  $("plot").ariaLabel = `timeline of ${rows.map((row) => row.name).join(", ")}`;
  return Plotly.react($("plot"), traces, layout, CONFIG);
}
