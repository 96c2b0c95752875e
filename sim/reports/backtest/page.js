// The charts of a backtest's page. Times are seconds on the page's one clock, which Plotly is given as if it were UTC.
const DAY = 86400;
const MAX_POINTS = 800;
const GRAINS = [[3600, "hourly"], [DAY, "daily"], [7 * DAY, "weekly"]];
const PANELS = { power: "Power (kW)", heat: "Heat and cold (kW)", soc: "SoC (%)" };
const PALETTE = ["#1769aa", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b52ab", "#8c564b", "#9aa000"];
const STRATEGY_COLOURS = { gridhelm: "#1769aa", "day-ahead": "#56b4e9", reactive: "#7b52ab", neural: "#cc79a7", "cycle-charging": "#d55e00", "peak-shaving": "#8c564b", rule: "#e69f00", none: "#8b99a6", perfect: "#009e73" };
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const LAYOUT = {
  font: { family: "system-ui, sans-serif" },
  hovermode: "x unified",
  legend: { orientation: "h", yanchor: "bottom", y: 1.02 },
  margin: { l: 60, r: 10, t: 40, b: 50 },
};

const data = JSON.parse(document.getElementById("data").textContent);
const chart = document.getElementById("dispatch");
const choice = document.getElementById("strategy");

async function unpacked(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

const edges = [data.start];
for (const seconds of await unpacked(data.seconds, Float64Array)) edges.push(edges.at(-1) + seconds);
for (const line of Object.values(data.lines).flat()) line.levels = await unpacked(line.levels, Int16Array);
const names = [...new Set(Object.values(data.lines).flat().filter((line) => !line.dark).map((line) => line.name))];
let view = [edges[0], edges.at(-1)];

const stamp = (time) => new Date(1000 * time).toISOString().slice(0, -1);
const timeOf = (text) => Date.parse(`${text.replace(" ", "T")}${text.length > 10 ? "Z" : ""}`) / 1000;

function drawMonths() {
  const bars = Object.entries(data.months).map(([name, costs]) => (
    { type: "bar", name, x: Object.keys(costs), y: Object.values(costs), marker: { color: STRATEGY_COLOURS[name] } }
  ));
  const axes = {
    xaxis: { type: "category", fixedrange: true, automargin: true },
    yaxis: { title: { text: data.currency }, hoverformat: ",.2f", fixedrange: true },
  };
  Plotly.newPlot("months", bars, { ...structuredClone(LAYOUT), ...axes, height: 320, showlegend: true }, CONFIG);
}

// The indices of the edges between the points that are drawn. A long view shows means, and so stays quick.
function cutsInView() {
  const first = Math.max(edges.findLastIndex((edge) => edge <= view[0]), 0);
  const last = Math.min(edges.findLastIndex((edge) => edge < view[1]) + 1, edges.length - 1);
  const fitting = GRAINS.find(([seconds]) => (view[1] - view[0]) / seconds <= MAX_POINTS) ?? GRAINS.at(-1);
  const [grain, word] = last - first > MAX_POINTS ? fitting : [];
  const cuts = [first];
  for (let index = first + 1; index < last; index++) {
    if (!grain || Math.floor(edges[index] / grain) > Math.floor(edges[index - 1] / grain)) cuts.push(index);
  }
  return { cuts: [...cuts, last], caption: grain ? `Showing ${word} means; zoom in for every step` : "Showing every step" };
}

function mean(line, from, to) {
  let sum = 0;
  for (let step = from; step < to; step++) sum += line.levels[step] * (edges[step + 1] - edges[step]);
  return (line.unit * sum) / (edges[to] - edges[from]);
}

function trace(line, cuts, panels) {
  const means = cuts.slice(1).map((to, index) => mean(line, cuts[index], to));
  const times = cuts.map((index) => stamp(edges[index]));
  const isSoc = line.panel === "soc";
  const color = line.dark ? "#1c2733" : PALETTE[names.indexOf(line.name) % PALETTE.length];
  return {
    // A power holds through its step; a SoC is that of the step's end.
    x: isSoc ? times.slice(1) : times,
    y: isSoc ? means : [...means, means.at(-1)],
    yaxis: `y${panels.indexOf(line.panel) + 1}`,
    mode: "lines",
    name: line.name,
    legendgroup: line.name,
    showlegend: !isSoc,
    line: { color, width: 1.4, shape: isSoc ? "linear" : "hv", dash: line.dotted ? "dot" : "solid" },
  };
}

// The first panel is twice as high as the others.
function panelAxes(panels) {
  const share = 1 / (panels.length + 1);
  return Object.fromEntries(panels.map((panel, index) => {
    const domain = [(panels.length - 1 - index) * share, index ? (panels.length - index) * share - 0.05 : 1];
    const range = panel === "soc" ? { range: [-3, 103] } : {};
    const axis = { title: { text: PANELS[panel] }, domain, fixedrange: true, hoverformat: ",.4~r", ...range };
    return [`yaxis${index ? index + 1 : ""}`, axis];
  }));
}

function drawDispatch() {
  const lines = data.lines[choice.value];
  const panels = Object.keys(PANELS).filter((panel) => lines.some((line) => line.panel === panel));
  const { cuts, caption } = cutsInView();
  const xaxis = { type: "date", range: view.map(stamp), anchor: `y${panels.length}`, title: { text: `Time (${data.zone})` } };
  const layout = { ...structuredClone(LAYOUT), ...panelAxes(panels), xaxis, height: 260 + 140 * panels.length };
  layout.legend.uirevision = choice.value;
  document.getElementById("grain").textContent = caption;
  return Plotly.react(chart, lines.map((line) => trace(line, cuts, panels)), layout, CONFIG);
}

function show(start, seconds) {
  const length = Math.min(seconds, edges.at(-1) - edges[0]);
  const from = Math.min(Math.max(start, edges[0]), edges.at(-1) - length);
  view = [from, from + length];
  drawDispatch();
}

drawMonths();
choice.append(...Object.keys(data.lines).map((name) => new Option(name, name, false, name === data.subject)));
choice.addEventListener("change", drawDispatch);
await drawDispatch();
chart.on("plotly_relayout", (change) => {
  if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
  const [from, to] = chart.layout.xaxis.range.map(timeOf);
  show(from, to - from);
});
for (const button of document.querySelectorAll("button")) {
  const { days, move } = button.dataset;
  button.addEventListener("click", () => {
    const length = view[1] - view[0];
    if (move) show(view[0] + move * length, length);
    else show(DAY * Math.floor(view[0] / DAY), days * DAY);
  });
}
