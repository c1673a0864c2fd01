// The pictures of the latest round: what the receiver asks to have shown, the sensors' phasors, and their lock.

import { axis, colours, faint, nth, plain, plot } from "./charts.js";
import { LOCKED, locks } from "./lock.js";
import { find, fixed, make, whole, write } from "./words.js";

const MARKERS = [["cross-thin", "+"], ["circle-open", "○"], ["x-thin", "×"], ["square-open", "□"]];
const MOST_ARROWHEADS = 40;
const MOST_SPOKES = 300;
const reaches = new Map();

/** The extent of a picture. It grows at once and shrinks slowly, so that fading shows as motion. */
function reach(name, values) {
  const needed = 1.08 * values.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-9);
  const before = reaches.get(name) ?? 0;
  reaches.set(name, before > needed && before < 2.5 * needed ? 0.9 * before + 0.1 * needed : needed);
  return reaches.get(name);
}

/** Axes of equal scale that cover these ranges and fill the chart. */
function plane(chart, [left, right], top) {
  const [width, height] = [chart.clientWidth - 62, chart.clientHeight - 46];
  const unit = Math.max((right - left) / width, (2 * top) / height);
  const around = (middle, pixels) => [middle - (unit * pixels) / 2, middle + (unit * pixels) / 2];
  return {
    xaxis: axis("In-phase", { range: around((left + right) / 2, width) }),
    yaxis: axis("Quadrature", { range: around(0, height) }),
  };
}

function scatter({ title, samples, marks }, chart) {
  const sets = Object.entries(marks);
  const extent = reach(title, [samples, ...Object.values(marks)].flat(2));
  const dots = { size: samples[0].length < 100 ? 7 : 5, color: faint(colours.blue, 0.55) };
  const marked = sets.map(([, [x, y]], n) => {
    const line = { color: nth(n + 1), width: 1.8 };
    const marker = { symbol: MARKERS[n % 4][0], size: x.length > 64 ? 5 : 10, color: nth(n + 1), line };
    return { x, y, mode: "markers", marker };
  });
  return {
    traces: [{ x: samples[0], y: samples[1], mode: "markers", marker: dots }, ...marked],
    layout: plane(chart, [-extent, extent], extent),
    keys: [["●", colours.blue, "samples"], ...sets.map(([name], n) => [MARKERS[n % 4][1], nth(n + 1), name])],
  };
}

/** Rows of cells, one a block. Whatever is wrong gets a row of its own, in red. */
function strips({ series, marks, x_label, y_label }) {
  const rows = Object.entries(series);
  const places = Object.entries(marks);
  const blocks = Math.max(12, ...rows.map(([, cells]) => cells.length));
  const bars = (row, x, color) => ({ type: "bar", x, y: x.map(() => 0.8), base: -row - 0.4, width: 0.84, marker: { color } });
  const shade = (cell) => (cell < 0 ? "rgba(0, 0, 0, 0)" : cell ? faint(colours.blue, 0.2 + 0.8 * cell) : colours.line);
  const names = [...rows, ...places].map(([name]) => plain(name));
  const ticks = { tickvals: names.map((_, n) => -n), ticktext: names, range: [0.5 - names.length, 0.5] };
  const bare = { showgrid: false, zeroline: false };
  return {
    traces: [
      ...rows.map(([, cells], n) => bars(n, [...cells.keys()], cells.map(shade))),
      ...places.map(([, x], n) => bars(rows.length + n, x, colours.red)),
    ],
    layout: {
      xaxis: axis(x_label, { ...bare, range: [-0.5, blocks - 0.5], showticklabels: false }),
      yaxis: axis("", { ...bare, ...ticks }),
      margin: { l: 62, r: 4, t: 8, b: 24 },
      barmode: "overlay",
    },
    keys: [
      ["■", colours.blue, y_label],
      ["■", colours.line, "absent"],
      ...places.map(([name, x]) => ["■", colours.red, `${whole(x.length)} ${name}`]),
    ],
  };
}

function lines({ series, marks, errors, x_label, y_label }) {
  const [curves, places] = [Object.entries(series), Object.entries(marks)];
  const drawn = curves.map(([, y], n) => ({
    y,
    mode: y.length < 20 ? "lines+markers" : "lines",
    line: { color: nth(n), width: 1.8, dash: n % 2 ? "4px,3px" : "solid" },
  }));
  const tone = (name, n) => (errors.includes(name) ? colours.red : nth(curves.length + n));
  const ticks = places.map(([name, x], n) => ({
    x,
    y: x.map(() => 0.04 + 0.06 * n),
    yaxis: "y2",
    mode: "markers",
    marker: { symbol: n % 2 ? "triangle-down" : "triangle-up", size: 9, color: tone(name, n) },
  }));
  const room = 1 - Math.min(0.5, places.length && 0.03 + 0.06 * places.length);
  return {
    traces: [...drawn, ...ticks],
    layout: {
      xaxis: axis(x_label, { zeroline: false, anchor: "free", position: 0 }),
      yaxis: axis(y_label, { domain: [1 - room, 1] }),
      yaxis2: { range: [0, 1], domain: [0, 1], visible: false, fixedrange: true },
      plot_bgcolor: "rgba(0, 0, 0, 0)",
    },
    keys: [
      ...curves.map(([name], n) => [n % 2 ? "╍" : "━", nth(n), name]),
      ...places.map(([name], n) => [n % 2 ? "▼" : "▲", tone(name, n), name]),
    ],
  };
}

function bars({ labels, series, x_label }) {
  const sets = Object.entries(series);
  const crowded = labels.length * sets.length > 120;
  const x = labels.map((_, n) => n);
  const tickvals = x.filter((n) => n % Math.ceil(labels.length / (labels.length > 12 ? 8 : 12)) === 0);
  return {
    traces: sets.map(([, y], n) => ({
      x,
      y,
      ...(crowded ? { mode: "markers" } : { type: "bar" }),
      marker: crowded ? { size: 4, color: faint(nth(n), 0.7) } : { color: nth(n), line: { width: 0 } },
    })),
    layout: {
      xaxis: axis(x_label, {
        tickvals,
        ticktext: tickvals.map((n) => plain(labels[n].length > 16 ? `${labels[n].slice(0, 15)}…` : labels[n])),
        showgrid: false,
        zeroline: false,
        automargin: true,
        autotickangles: [0, 90], // a slanted name that ran off the edge would be left out
      }),
      yaxis: axis(sets.length === 1 ? sets[0][0] : "", { rangemode: "tozero" }),
      bargap: 0.3,
    },
    keys: sets.length > 1 ? sets.map(([name], n) => [crowded ? "●" : "■", nth(n), name]) : [],
  };
}

function arrows(x, y, colour, width, heads) {
  const marker = { symbol: "arrow", angleref: "previous", size: heads, color: colour, line: { width: 0 } };
  return { x, y, mode: heads ? "lines+markers" : "lines", line: { color: colour, width }, marker };
}

/** Phasors that add in the air stand head to tail; those with slots of their own all start at zero. */
function phasors({ phasors: [re, im], access }, chart) {
  const few = re.length <= MOST_ARROWHEADS;
  if (access !== "shared") {
    const spokes = (part) => part.flatMap((value) => [0, value, null]);
    const extent = reach("spokes", [...re, ...im]);
    const dots = { x: re, y: im, mode: "markers", marker: { size: few ? 7 : 4, color: faint(colours.blue, 0.8) } };
    return {
      traces: few ? [arrows(spokes(re), spokes(im), colours.blue, 1.5, 0), dots] : [dots],
      layout: plane(chart, [-extent, extent], extent),
      keys: [["●", colours.blue, "each sensor, in its own slot"]],
    };
  }
  const running = (part, sum = 0) => [0, ...part.map((value) => (sum += value))];
  const [x, y] = [running(re), running(im)];
  const extent = reach("chain", [...x, ...y]);
  const left = Math.min(...x) < -0.08 * extent ? -extent : -0.08 * extent;
  return {
    traces: [
      arrows([0, x.at(-1)], [0, y.at(-1)], colours.orange, 2.5, [0, 14]),
      arrows(x, y, colours.blue, 1.8, few ? x.map((_, n) => (n ? 9 : 0)) : 0),
    ],
    layout: plane(chart, [left, extent], Math.max(0.25 * extent, ...y.map((value) => 1.08 * Math.abs(value)))),
    keys: [
      ["→", colours.blue, "each sensor"],
      ["→", colours.orange, "their sum"],
    ],
  };
}

/** A phasor that turns, within a block or from one to the next, has a short mean. A locked one reaches to 1. */
function lock(view, chart) {
  const all = [...locks(view).values()];
  const few = all.length <= MOST_ARROWHEADS;
  const arc = (reach) => Array.from({ length: 73 }, (_, n) => reach * (n / 36 - 1));
  const outline = (angles) => ({ x: angles.map(Math.cos), y: angles.map(Math.sin), mode: "lines" });
  const groups = [
    [all.filter(({ locked }) => locked), colours.green, "locked"],
    [all.filter(({ locked }) => !locked), colours.blue, "unlocked"],
  ];
  const spokes = ([some, colour]) => {
    const [x, y] = ["re", "im"].map((part) => some.flatMap((sensor) => [0, sensor[part], null]));
    const marker = { size: x.map((_, n) => (n % 3 === 1 ? (few ? 7 : 4) : 0)), color: colour, line: { width: 0 } };
    const line = { color: faint(colour, few ? 0.7 : 0.2), width: few ? 1.5 : 1 };
    return { x, y, mode: all.length > MOST_SPOKES ? "markers" : "lines+markers", marker, line };
  };
  return {
    traces: [
      { ...outline(arc(Math.acos(LOCKED))), mode: "none", fill: "toself", fillcolor: faint(colours.green, 0.18) },
      { ...outline(arc(Math.PI)), line: { color: colours.quiet, width: 1, dash: "dot" } },
      ...groups.map(spokes),
    ],
    layout: plane(chart, [-1.08, 1.08], 1.08),
    keys: [
      ...groups.map(([some, colour, word]) => ["●", colour, `${whole(some.length)} ${word}`]),
      ["η", colours.orange, `efficiency ${fixed(100 * view.lock.efficiency, 0)}%`],
    ],
  };
}

const DRAWERS = { scatter, lines, strips, bars, phasors, lock };

export async function drawPanels(view) {
  const panels = (view?.panels ?? []).map((panel) => (panel.strips ? { ...panel, kind: "strips" } : panel));
  if (view?.sensors.length && view.access !== "ideal") panels.push({ ...view, kind: "phasors", title: "Arriving phasors" });
  if (locks(view).size) panels.push({ ...view, kind: "lock", title: "Mean phasors and lock" });
  const holder = find("#panels");
  while (holder.children.length > panels.length) {
    Plotly.purge(holder.lastChild.querySelector(".chart"));
    holder.lastChild.remove();
  }
  while (holder.children.length < panels.length) {
    const heading = make("div", { className: "heading" }, make("h2"), make("span", { className: "legend" }));
    holder.append(make("section", { className: "card" }, heading, make("div", { className: "chart", role: "img" })));
  }
  for (const [n, panel] of panels.entries()) holder.children[n].classList.toggle("strips", panel.kind === "strips");
  for (const [n, panel] of panels.entries()) {
    const card = holder.children[n];
    const chart = card.querySelector(".chart");
    write(card.querySelector("h2"), panel.title);
    chart.ariaLabel = panel.title;
    await plot(card, DRAWERS[panel.kind](panel, chart));
  }
}
