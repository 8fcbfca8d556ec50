"use strict";
// Draws the path in #data. Users' text reaches the page only through textContent, and Plotly only through plain().

const data = JSON.parse(document.getElementById("data").textContent);
const shown = { opening: 0, agent: 0, timer: null };

const BLUE = "#0072B2";
const ORANGE = "#D55E00";
const COLOURS = [BLUE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#332288", "#999933"];
const SYMBOLS = { CCP: "square", dealer: "diamond", member: "circle", client: "circle" };
const SIZES = { CCP: 20, dealer: 13, member: 11, client: data.agents.length > 60 ? 7 : 11 };
const WIDTHS = [0.4, 1, 2, 3.5, 6];
const CALLS_DRAWN = 30;
const MOST_LABELLED = 24;
const TRADES_LISTED = 50;
const STEP_MS = 250;
const OTHER_CALLS = ["default_fund", "default_calls", "arrears", "other_payments"];
const FIGURES = {
  cash: "Cash",
  margin_posted: "Margin and fund",
  equity: "Equity",
  borrowed: "Borrowed",
  variation_margin: "Variation called",
  initial_margin: "Initial called",
  other: "Other calls",
  shortfall: "Shortfall",
};

const element = (id) => document.getElementById(id);
const today = () => data.days[shown.opening];
const hasFailed = (agent) => agent.failedOn !== null && agent.failedOn <= today();
const largest = (values) => values.reduce((most, each) => Math.max(most, Math.abs(each)), 0);

// Plotly reads tags and entities in its labels.
function plain(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function label(text) {
  return plain(text.length > 24 ? text.slice(0, 23) + "…" : text);
}

function unitOf(value) {
  const units = [[1e12, "tn"], [1e9, "bn"], [1e6, "m"]];
  const [size, suffix] = units.find(([each]) => Math.abs(value) >= each) || [1, ""];
  return { size, suffix };
}

function amount(value) {
  const unit = unitOf(value);
  return (value / unit.size + 0).toLocaleString("en-GB", { maximumSignificantDigits: 4 }) + unit.suffix;
}

function make(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

function draw(id, traces, layout) {
  const usual = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    dragmode: false,
  };
  return Plotly.react(id, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false });
}

function throughTime(id, traces, yaxis) {
  const cursor = { type: "line", x0: today(), x1: today(), y0: 0, y1: 1, yref: "paper", line: { width: 1 } };
  const lines = traces.map((each) => ({ x: data.days, mode: "lines", ...each }));
  return draw(id, lines, {
    xaxis: { title: { text: "Calendar days" }, automargin: true, zeroline: false },
    yaxis: { automargin: true, ...yaxis },
    shapes: [cursor],
    showlegend: true,
  });
}

// One trace for each width, since a trace for each link would be slow.
function linkTraces(links, measure, scale, colour) {
  const traces = WIDTHS.map((width) => ({
    x: [], y: [], mode: "lines", line: { width, color: colour }, hoverinfo: "skip", showlegend: false,
  }));
  for (const link of links) {
    const size = Math.abs(link[measure][shown.opening]);
    if (size > 0) {
      const trace = traces[Math.min(Math.floor(Math.sqrt(size / scale) * WIDTHS.length), WIDTHS.length - 1)];
      const ends = [data.agents[link.party], data.agents[link.counterparty]];
      trace.x.push(ends[0].x, ends[1].x, null);
      trace.y.push(ends[0].y, ends[1].y, null);
    }
  }
  return traces;
}

function agentTrace(name, agents, marker) {
  return {
    name: label(name),
    x: agents.map((agent) => agent.x),
    y: agents.map((agent) => agent.y),
    customdata: agents.map((agent) => agent.place),
    text: agents.map((agent) => label(agent.name)),
    hovertext: agents.map((agent) => `${label(agent.name)}<br>cash ${amount(agent.cash[shown.opening])}`),
    hoverinfo: "text",
    mode: data.agents.length <= MOST_LABELLED ? "markers+text" : "markers",
    textposition: "top center",
    cliponaxis: false,
    marker: {
      size: agents.map((agent) => SIZES[agent.role]),
      symbol: agents.map((agent) => SYMBOLS[agent.role]),
      opacity: 1,
      ...marker,
    },
  };
}

function drawNetwork() {
  const measure = element("measure").value;
  const chosen = data.agents[shown.agent];
  const own = data.links.filter((link) => link.party === shown.agent || link.counterparty === shown.agent);
  const size = (link) => Math.abs(link.call[shown.opening]);
  // The first day's calls only put the opening book's collateral in place.
  const calls = shown.opening ? [...data.links].sort((a, b) => size(b) - size(a)).slice(0, CALLS_DRAWN) : [];
  const failed = data.agents.filter(hasFailed);
  const traces = [
    ...linkTraces(data.links, measure, scales[measure], `rgba(90,90,90,${data.links.length > 200 ? 0.12 : 0.3})`),
    ...linkTraces(own, measure, scales[measure], "rgba(30,30,30,0.6)"),
    ...linkTraces(calls, "call", scales.call, "rgba(213,94,0,0.75)"),
    ...types.map((type, index) => {
      const agents = data.agents.filter((agent) => agent.type === type && !hasFailed(agent));
      return agentTrace(type, agents, { color: COLOURS[index % COLOURS.length] });
    }),
    agentTrace("failed", failed, { color: "#c00000", symbol: "x", size: failed.map((agent) => SIZES[agent.role] + 2) }),
    {
      x: [chosen.x], y: [chosen.y], mode: "markers", hoverinfo: "skip", showlegend: false,
      marker: { symbol: "circle-open", size: SIZES[chosen.role] + 12, color: "black" },
    },
  ];
  element("scale").textContent =
    `The widest grey line on any day stands for ${amount(scales[measure])}, and the widest orange one for ${amount(scales.call)}.`;
  const axis = { visible: false, range: [-1.14, 1.14], fixedrange: true };
  return draw("network", traces, {
    xaxis: axis,
    yaxis: { ...axis, scaleanchor: "x" },
    hovermode: "closest",
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top", itemclick: false, itemdoubleclick: false },
  });
}

function listTrades(agent) {
  const trades = data.trades;
  const own = trades.day
    .map((_, row) => row)
    .filter((row) => trades.day[row] <= today() && [trades.buyer[row], trades.seller[row]].includes(agent.name));
  const rows = own.slice(-TRADES_LISTED).reverse().map((row) => {
    const buys = trades.buyer[row] === agent.name;
    const other = buys ? trades.seller[row] : trades.buyer[row];
    const size = amount(trades.size[row]);
    return [trades.day[row], buys ? "buys" : "sells", size, trades.contract[row], other, trades.price[row], trades.venue[row]];
  });
  const header = ["Day", "Side", "Size", "Contract", "With", "Dirty price", "Venue"];
  const lines = (rows.length ? [header, ...rows] : []).map((cells, index) => {
    const line = document.createElement("tr");
    line.append(...cells.map((cell) => make(index ? "td" : "th", cell)));
    return line;
  });
  element("trades").replaceChildren(...lines);
  const cut = own.length > TRADES_LISTED ? `, of which these are the last ${TRADES_LISTED}` : "";
  element("traded").textContent = `Trades so far: ${own.length}${cut}.`;
}

function drawAgent() {
  const agent = data.agents[shown.agent];
  const figure = (key) => agent[key][shown.opening];
  const role = agent.type.toLowerCase().includes(agent.role.toLowerCase()) ? "" : `, a ${agent.role}`;
  element("agent").value = shown.agent;
  element("kind").textContent = agent.type + role + (hasFailed(agent) ? ", failed" : "");
  element("figures").replaceChildren(
    ...Object.entries(FIGURES).map(([key, title]) => {
      const value = key === "other" ? OTHER_CALLS.reduce((sum, each) => sum + figure(each), 0) : figure(key);
      const cell = make("dd", amount(value));
      cell.id = key;
      const box = document.createElement("div");
      box.append(make("dt", title), cell);
      return box;
    }),
  );
  element("why").className = agent.failedOn === null ? "" : "failed";
  element("why").replaceChildren(...agent.why.map((line) => make("p", line)));
  listTrades(agent);
  const unit = unitOf(largest([...agent.cash, ...agent.margin_posted]));
  const scaled = (values) => values.map((each) => each / unit.size);
  const traces = [
    { name: FIGURES.cash, y: scaled(agent.cash), line: { color: BLUE, shape: "hv" } },
    { name: FIGURES.margin_posted, y: scaled(agent.margin_posted), line: { color: ORANGE, shape: "hv", dash: "dash" } },
  ];
  return throughTime("balances", traces, { ticksuffix: unit.suffix, rangemode: "tozero" });
}

function drawSpreads() {
  const curve = data.spreads[element("name").value];
  const traded = curve.traded[shown.opening];
  element("spread").textContent = traded === null
    ? "defaulted"
    : `traded ${traded.toFixed(1)} bp, fundamental ${curve.fundamental[shown.opening].toFixed(1)} bp`;
  const traces = [
    { name: "Traded", y: curve.traded, line: { color: BLUE } },
    { name: "Fundamental", y: curve.fundamental, line: { color: ORANGE, dash: "dash" } },
  ];
  return throughTime("spreads", traces, { title: { text: "Basis points" } });
}

function drawWaterfall() {
  const unit = unitOf(scales.layers);
  const bars = (name, key, colour) => ({
    type: "bar",
    orientation: "h",
    name,
    y: data.layers.map((_, place) => place),
    x: data.layers.map((layer) => layer[key][shown.opening] / unit.size),
    hovertext: data.layers.map((layer) => `${name}: ${amount(layer[key][shown.opening])}`),
    hoverinfo: "text",
    marker: { color: colour },
  });
  const used = data.layers.reduce((sum, layer) => sum + layer.used[shown.opening], 0);
  element("absorbed").textContent = `Losses so far: ${amount(used)}`;
  const failed = data.agents.filter((agent) => agent.role === "CCP" && hasFailed(agent)).map((agent) => agent.name);
  element("unfinished").textContent = failed.length ? `${failed.join(", ")} has failed, and runs no further waterfall.` : "";
  return draw("waterfall", [bars("Drawn so far", "used", ORANGE), bars("Paid in and left", "left", "#c9d6df")], {
    barmode: "stack",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { range: [0, (1.03 * scales.layers) / unit.size], ticksuffix: unit.suffix, automargin: true },
    yaxis: {
      autorange: "reversed",
      automargin: true,
      tickvals: data.layers.map((_, place) => place),
      ticktext: data.layers.map((layer) => label(layer.name) + " "),
    },
  });
}

function drawAll() {
  const failing = data.agents.filter((agent) => agent.failedOn === today()).map((agent) => agent.name);
  const names = failing.slice(0, 5).join(", ") + (failing.length > 5 ? ` and ${failing.length - 5} more` : "");
  const trades = data.trades.day.filter((day) => day === today()).length;
  element("slider").value = shown.opening;
  element("today").textContent = `Day ${today()}, ${data.dates[shown.opening]}`;
  element("happening").textContent =
    `Trades today: ${trades}. Failed so far: ${data.agents.filter(hasFailed).length}.` + (names && ` Failing today: ${names}.`);
  return Promise.all([
    drawNetwork(),
    drawAgent(),
    data.spreads.length && drawSpreads(),
    data.layers.length && drawWaterfall(),
  ]);
}

function pause() {
  clearInterval(shown.timer);
  shown.timer = null;
  element("play").textContent = "Play";
}

function play() {
  const last = data.days.length - 1;
  if (shown.opening === last) shown.opening = -1;
  element("play").textContent = "Pause";
  const step = () => {
    shown.opening += 1;
    if (shown.opening === last) pause();
    drawAll();
  };
  shown.timer = setInterval(step, STEP_MS);
  step();
}

function choose(place) {
  shown.agent = place;
  drawNetwork();
  drawAgent();
}

// Widths and bars keep one scale through time, so that days can be compared.
const scales = {
  ...Object.fromEntries(
    ["value", "exposure", "notional"].map((key) => [key, largest(data.links.map((link) => largest(link[key])))]),
  ),
  call: largest(data.links.map((link) => largest(link.call.slice(1)))),
  layers: largest(data.layers.map((layer) => largest(layer.used.map((used, day) => used + layer.left[day])))) || 1,
};
const types = [...new Set(data.agents.map((agent) => agent.type))];

function start() {
  data.agents.forEach((agent, place) => {
    agent.place = place;
    const failure = agent.failedOn === null ? "" : ` (fails on day ${agent.failedOn})`;
    element("agent").add(new Option(agent.name + failure, place));
  });
  data.spreads.forEach((curve, place) => element("name").add(new Option(curve.name, place)));
  element("spreads-section").hidden = !data.spreads.length;
  element("waterfall-section").hidden = !data.layers.length;
  element("slider").max = data.days.length - 1;

  // It opens on the first failure, if there is one, and otherwise on the last day.
  const [first] = data.agents.filter((agent) => agent.failedOn !== null).sort((a, b) => a.failedOn - b.failedOn);
  shown.agent = (first || data.agents.find((agent) => agent.role === "dealer") || data.agents[0]).place;
  shown.opening = first ? data.days.findIndex((day) => day >= first.failedOn) : data.days.length - 1;

  element("play").onclick = () => (shown.timer === null ? play() : pause());
  element("slider").oninput = (event) => {
    pause();
    shown.opening = Number(event.target.value);
    drawAll();
  };
  element("agent").onchange = (event) => choose(Number(event.target.value));
  element("measure").onchange = drawNetwork;
  element("name").onchange = drawSpreads;
  drawAll().then(() => {
    element("network").on("plotly_click", (event) => choose(event.points[0].customdata));
    document.body.dataset.readyAfter = Math.round(performance.now());
  });
}

start();
