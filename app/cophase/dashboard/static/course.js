// The measurements: a tile for each metric, and the chosen one over the rounds.

import { axis, colours, faint, plain, plot } from "./charts.js";
import { figure, find, make, refill, title, whole, write } from "./words.js";

const ERROR_RATE = /(^|_)(ser|ber|error_rate|corruption_rate)$/;
const MOST_LABELS = 12;
let chosen = null;

const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : null);

function drawTiles(segment, shown, redraw) {
  const names = Object.keys(segment?.metrics ?? {});
  const holder = find("#metrics");
  refill(holder, names, () =>
    names.map((name) => {
      const onclick = () => {
        chosen = name;
        redraw();
      };
      const parts = [make("span", {}, title(name)), make("strong"), make("span"), make("span", { className: "theory" })];
      return make("button", { value: name, onclick }, ...parts);
    }),
  );
  for (const tile of holder.children) {
    const { value, low, high } = segment.metrics[tile.value];
    const [theory, exact] = [tile.value, `${tile.value}_exact`].map((key) => own(segment.theory, key));
    const mark = segment.approximate.includes(tile.value) ? "≈" : "";
    const predictions = [theory !== null && `theory ${mark}${figure(theory)}`, exact !== null && `exact ${figure(exact)}`];
    tile.ariaPressed = String(tile.value === shown);
    tile.title = `Rounds ${whole(segment.from_round)} to ${whole(segment.to_round)}, with the 95% interval`;
    write(tile.children[1], figure(value));
    write(tile.children[2], `${figure(low)} to ${figure(high)}`);
    write(tile.children[3], predictions.filter(Boolean).join(", "));
  }
}

/** A level for each stretch of rounds, from its first round to the end of its last; gaps stay gaps. */
function steps(stretches, level) {
  const [x, y] = [[], []];
  for (const stretch of stretches) {
    if (x.length && x.at(-1) !== stretch.from_round) x.push(null), y.push(null);
    x.push(stretch.from_round, stretch.to_round + 1);
    y.push(level(stretch), level(stretch));
  }
  return { x, y, mode: "lines", hoverinfo: "skip" };
}

/** One closed outline for each unbroken series of stretches. */
function band(stretches, low, high) {
  const series = [];
  for (const [n, stretch] of stretches.entries()) {
    if (!n || stretches[n - 1].to_round + 1 !== stretch.from_round) series.push([]);
    series.at(-1).push(stretch);
  }
  const outline = (part) => series.flatMap((s) => [...steps(s, high)[part], ...steps(s, low)[part].reverse(), null]);
  const style = { mode: "none", fill: "toself", fillcolor: faint(colours.blue, 0.16), hoverinfo: "skip" };
  return { x: outline("x"), y: outline("y"), ...style };
}

function marks(events, [first, last]) {
  const names = new Map();
  for (const { round, name } of events) {
    if (round > first && round <= last && !["pause", "resume", "step", "stop", "refused"].includes(name)) {
      names.set(round, names.get(round) ?? name);
    }
  }
  const line = { color: colours.quiet, width: 1, dash: "dot" };
  const labelled = [];
  for (const [round, name] of [...names].reverse()) {
    if (!labelled.length || labelled.at(-1).x - round > (last - first) / MOST_LABELS) {
      labelled.push({ x: round, y: 1, yref: "paper", yanchor: "bottom", text: plain(name), showarrow: false });
    }
  }
  return {
    shapes: [...names.keys()].slice(-60).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: labelled,
  };
}

function course({ stretches: all, segments, events }, name) {
  const stretches = all.filter((stretch) => own(stretch.metrics, name));
  const span = [all[0]?.from_round ?? 0, (all.at(-1)?.to_round ?? 0) + 1];
  const part = (n) => (stretch) => stretch.metrics[name][n];
  const rough = (segment) => segment.approximate.includes(name);
  const theories = [
    [segments.filter(rough), name, "theory (approximation)", colours.orange, "dash"],
    [segments.filter((segment) => !rough(segment)), name, "theory", colours.orange, "solid"],
    [segments, `${name}_exact`, "exact", colours.green, "solid"],
  ]
    .map(([among, key, ...look]) => [among.filter((s) => own(s.theory, key) !== null), (s) => s.theory[key], ...look])
    .filter(([covered]) => covered.length);
  let yaxis = axis("", { rangemode: "tozero" });
  let seen = (level) => level;
  if (ERROR_RATE.test(name) && stretches.length) {
    // A log axis has no zero: rounds without errors lie on its floor.
    const highs = stretches.map(part(2));
    const levels = [...stretches.map(part(0)), ...highs].filter((level) => level > 0);
    const least = Math.min(1, ...levels);
    const predicted = theories.flatMap(([covered, level]) => covered.map(level)).filter((level) => level > least / 100);
    const bottom = Math.floor(Math.log10(Math.min(least, ...predicted)) - 0.15);
    const top = Math.max(Math.ceil(Math.log10(Math.max(least, ...highs, ...predicted))), bottom + 1);
    const dtick = Math.ceil((top - bottom) / 6);
    yaxis = axis("", { type: "log", range: [bottom - 0.04, top + 0.04], dtick, exponentformat: "power", minexponent: 0 });
    seen = (level) => (stretch) => Math.max(level(stretch), 10 ** bottom);
  }
  const measured = {
    x: stretches.map((stretch) => (stretch.from_round + stretch.to_round + 1) / 2),
    y: stretches.map(seen(part(0))),
    text: stretches.map((s) => `Rounds ${s.from_round} to ${s.to_round}: ${figure(part(0)(s))}`),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: stretches.length > 100 ? 4 : 5, color: colours.blue },
  };
  return {
    traces: [
      band(stretches, seen(part(1)), seen(part(2))),
      measured,
      ...theories.map(([covered, level, , color, dash]) => ({
        ...steps(covered, seen(level)),
        line: { color, dash, width: 2 },
      })),
    ],
    layout: {
      xaxis: axis("Round", { range: [span[0], Math.max(span[1], span[0] + 10)], zeroline: false, tickformat: ",d" }),
      yaxis,
      margin: { l: 46, r: 14, t: 20, b: 38 },
      hovermode: "x",
      ...marks(events, span),
    },
    keys: [
      ["●", colours.blue, "measured"],
      ["■", faint(colours.blue, 0.3), "95% interval"],
      ...theories.map(([, , label, colour, dash]) => [dash === "dash" ? "╍" : "━", colour, label]),
    ],
  };
}

export function drawCourse(frame, redraw) {
  const segment = frame.segments.findLast((segment) => Object.keys(segment.metrics).length);
  const name = own(segment?.metrics, chosen) ? chosen : Object.keys(segment?.metrics ?? {})[0];
  drawTiles(segment, name, redraw);
  write(find("#course h2"), name ? `${title(name)} over the rounds` : "No rounds yet");
  return plot(find("#course"), course(frame, name ?? ""));
}
