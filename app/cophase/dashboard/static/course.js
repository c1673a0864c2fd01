// The measurements: a tile for each metric, and the chosen one over the rounds.

import { axis, colours, faint, plain, plot } from "./charts.js";
import { figure, find, make, refill, whole, write } from "./words.js";

const BETTER = { lower: ". Lower is better", higher: ". Higher is better", neither: "" };
const MOST_LABELS = 12;
let chosen = null;

const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : null);

function drawTiles(metrics, segment, shown, redraw) {
  const names = Object.keys(segment?.metrics ?? {});
  const holder = find("#metrics");
  refill(holder, names, () =>
    names.map((name) => {
      const onclick = () => {
        chosen = name;
        redraw();
      };
      const parts = [make("span"), make("strong"), make("span"), make("span", { className: "theory" })];
      return make("button", { value: name, onclick }, ...parts);
    }),
  );
  for (const tile of holder.children) {
    const { value, low, high } = segment.metrics[tile.value];
    const { title, better } = metrics[tile.value];
    const [theory, exact] = [tile.value, `${tile.value}_exact`].map((key) => own(segment.theory, key));
    const mark = segment.approximate.includes(tile.value) ? "≈" : "";
    const predictions = [theory !== null && theory !== exact && `theory ${mark}${figure(theory)}`, exact !== null && `exact ${figure(exact)}`];
    tile.ariaPressed = String(tile.value === shown);
    tile.title = `Rounds ${whole(segment.from_round)} to ${whole(segment.to_round)}, with the 95% interval${BETTER[better]}`;
    write(tile.children[0], title);
    write(tile.children[1], figure(value));
    write(tile.children[2], segment.too_short ? "no interval yet" : `${figure(low)} to ${figure(high)}`);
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

function course({ metrics, stretches: all, pools: byName, segments, events }, name) {
  const pools = (own(byName, name) ?? []).map(([from_round, to_round, value, low, high]) => {
    return { from_round, to_round, value, low, high };
  });
  const stretches = all.filter((stretch) => own(stretch.metrics, name));
  const span = [all[0]?.from_round ?? 0, (all.at(-1)?.to_round ?? 0) + 1];
  const measurement = (stretch) => stretch.metrics[name][0];
  const [value, low, high] = ["value", "low", "high"].map((part) => (pool) => pool[part]);
  const rough = (segment) => segment.approximate.includes(name);
  const theories = [
    [segments.filter(rough), name, "theory (approximation)", colours.orange, "dash"],
    [segments.filter((segment) => !rough(segment)), name, "theory", colours.orange, "solid"],
    [segments, `${name}_exact`, "exact", colours.green, "solid"],
  ]
    .map(([among, key, ...look]) => [among.filter((s) => own(s.theory, key) !== null), (s) => s.theory[key], ...look])
    .filter(([covered]) => covered.length);
  const scale = own(metrics, name)?.axis;
  let yaxis = axis("", scale === "unit" ? { range: [0, 1.03], dtick: 0.25 } : { rangemode: "tozero" });
  let seen = (level) => level;
  let isOnFloor = () => false;
  let [counted, clean] = [pools, []];
  if (scale === "errors" && stretches.length) {
    // A log axis has no zero: rounds without errors lie on its floor.
    // Of a pool without errors, only the upper end of the interval is drawn.
    [counted, clean] = [pools.filter(value), pools.filter((pool) => !pool.value)];
    const levels = [...stretches.map(measurement), ...pools.map(value), ...pools.map(high)].filter((level) => level > 0);
    const least = Math.min(1, ...levels);
    const predicted = theories.flatMap(([covered, level]) => covered.map(level)).filter((level) => level > least / 100);
    const bottom = Math.floor(Math.log10(Math.min(least, ...predicted)) - 0.15);
    const top = Math.max(Math.ceil(Math.log10(Math.max(least, ...levels, ...predicted))), Math.min(bottom + 3, 0));
    const dtick = Math.ceil((top - bottom) / 6);
    yaxis = axis("", { type: "log", range: [bottom - 0.04, top + 0.04], dtick, exponentformat: "power", minexponent: 0 });
    isOnFloor = (stretch) => !measurement(stretch);
    seen = (level) => (stretch) => Math.max(level(stretch), 10 ** bottom);
  }
  const measured = {
    x: stretches.map((stretch) => (stretch.from_round + stretch.to_round + 1) / 2),
    y: stretches.map(seen(measurement)),
    text: stretches.map((s) => `Rounds ${s.from_round} to ${s.to_round}: ${figure(measurement(s))}`),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      size: stretches.length > 100 ? 4 : 5,
      color: stretches.map((stretch) => faint(isOnFloor(stretch) ? colours.quiet : colours.blue, 0.5)),
      symbol: stretches.map((stretch) => (isOnFloor(stretch) ? "triangle-down" : "circle")),
      line: { width: 0 },
    },
  };
  return {
    traces: [
      band(counted, seen(low), seen(high)),
      measured,
      { ...steps(counted, seen(value)), line: { color: colours.blue, width: 1.5 } },
      { ...steps(clean, seen(high)), line: { color: colours.blue, width: 1.5, dash: "dot" } },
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
      ["●", faint(colours.blue, 0.5), "measured"],
      ...(stretches.some(isOnFloor) ? [["▼", faint(colours.quiet, 0.5), "none counted"]] : []),
      ...(counted.length ? [["━", colours.blue, "pooled"], ["■", faint(colours.blue, 0.3), "95% interval"]] : []),
      ...(clean.length ? [["┅", colours.blue, "no errors: upper end of the interval"]] : []),
      ...theories.map(([, , label, colour, dash]) => [dash === "dash" ? "╍" : "━", colour, label]),
    ],
  };
}

export function drawCourse(frame, redraw) {
  const segment = frame.segments.findLast((segment) => Object.keys(segment.metrics).length);
  const name = own(segment?.metrics, chosen) ? chosen : Object.keys(segment?.metrics ?? {})[0];
  drawTiles(frame.metrics, segment, name, redraw);
  write(find("#course h2"), name ? `${frame.metrics[name].title} over the rounds` : "No rounds yet");
  return plot(find("#course"), course(frame, name ?? ""));
}
