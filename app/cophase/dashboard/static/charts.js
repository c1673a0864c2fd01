// What all charts share: the theme's colours, axes, legends and drawing.

import { make, refill } from "./words.js";

const NAMES = ["card", "line", "grid", "text", "quiet", "blue", "orange", "green", "purple", "red", "amber"];

export const colours = {};

export function readColours() {
  const probe = document.body.appendChild(make("i"));
  for (const name of NAMES) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe).color;
  }
  probe.remove();
}

/** Red is kept for what is wrong. */
export const nth = (n) => colours[["blue", "orange", "green", "purple", "amber"][n % 5]];
export const faint = (colour, opacity) => colour.replace("rgb(", "rgba(").replace(")", `, ${opacity})`);

/** Plotly reads tags in labels. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axis(label, more = {}) {
  return {
    title: { text: plain(label), standoff: 6 },
    gridcolor: colours.grid,
    zerolinecolor: colours.line,
    fixedrange: true,
    ticklabelstandoff: 4,
    ...more,
  };
}

/** `entries` are [glyph, colour, name]. */
export function legend(element, entries) {
  refill(element, entries, () =>
    entries.map(([glyph, colour, name]) => {
      const key = make("b", { ariaHidden: "true" }, glyph);
      key.style.color = colour;
      return make("span", {}, key, name);
    }),
  );
}

export function plot(card, { traces, layout, keys }) {
  const chart = card.querySelector(".chart");
  legend(card.querySelector(".legend"), keys);
  const common = {
    width: chart.clientWidth,
    height: chart.clientHeight,
    margin: { l: 54, r: 8, t: 8, b: 38 },
    font: { family: getComputedStyle(chart).fontFamily, size: 11, color: colours.quiet },
    paper_bgcolor: colours.card,
    plot_bgcolor: colours.card,
    hoverlabel: { bgcolor: colours.card, bordercolor: colours.line, font: { color: colours.text } },
    showlegend: false,
    dragmode: false,
  };
  return Plotly.react(chart, traces, { ...common, ...layout }, { displayModeBar: false, staticPlot: !layout.hovermode });
}
