"use strict";

const COLOURS = ["#1f6fd0", "#e8710a", "#8e44ad", "#0a9396", "#b5179e", "#6a7f10"];
const OBSTACLE = "#78848f", GOAL = "#17954f", FAILURE = "#d62828", INK = "#27303b";
const OPTIONS = { displaylogo: false, responsive: true, showSendToCloud: false, modeBarButtonsToRemove: ["sendChartToCloud"] };
const CHARTS = { speed: "speed (m/s)", clearance: "clearance (m)", error: "tracking error (m)" };

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const robots = report.runs.flatMap((run) => run.robots.map((robot) => ({ ...robot, run })));
robots.forEach((robot, number) => {
  robot.colour = COLOURS[number % COLOURS.length];
  robot.label = report.runs.length > 1 ? `${robot.run.name}: ${robot.name}` : robot.name;
  robot.dash = robot.run === report.runs[0] ? "solid" : "dash";
});
const begin = robots.length ? Math.min(...robots.map((robot) => robot.t[0])) : 0;
const end = robots.length ? Math.max(...robots.map((robot) => robot.t.at(-1))) : 0;
const searchers = robots.filter((robot) => robot.windows.length);
let now = end, isPlaying = false, shownWindow = null;

// Users' names reach the page through textContent, or through this, since plotly reads some HTML in its labels.
const asText = (name) => name.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const known = (values) => values.filter((value) => value !== null);
const lastUpTo = (times, t) => Math.max(times.findLastIndex((each) => each <= t), 0);

function addRow(table, texts) {
  const row = byId(table).tBodies[0].insertRow();
  for (const text of texts) row.insertCell().textContent = text;
  return row;
}

function writeHeader() {
  document.title = `${report.title}: bow-sim report`;
  byId("title").textContent = report.title;
  const note = (text) => (byId("notes").appendChild(document.createElement("li")).textContent = text);
  for (const robot of robots) {
    const worst = (key, pick, unit) => (known(robot[key]).length ? `${pick(...known(robot[key])).toFixed(3)} ${unit}` : "-");
    const row = addRow("figures", [
      `${robot.run.name} (${robot.run.setting})`, robot.name, robot.outcome ?? "-",
      worst("speed", Math.max, "m/s"), worst("clearance", Math.min, "m"), worst("error", Math.max, "m"),
    ]);
    row.cells[1].style.color = robot.colour;
    if (robot.outcome && robot.outcome !== "reached") row.cells[2].className = "bad";
    if (robot.cause) note(`${robot.label}: ${robot.cause}`);
  }
  for (const run of report.runs) run.notes.forEach((text) => note(`${run.name}: ${text}`));
}

function writeEvents() {
  const events = report.runs.flatMap((run) => run.events.map((event) => ({ ...event, run: run.name })));
  for (const event of events.sort((one, other) => one.t - other.t)) {
    const row = addRow("events", [`${event.t.toFixed(2)} s`, event.run, event.robot, event.kind, event.message]);
    if (event.reaction || event.kind === "failure") row.className = "bad";
    row.onclick = () => seek(event.t);
  }
  if (!events.length) addRow("events", ["", "", "", "", "None were recorded."]);
}

function shiftsAt({ path: [times, ...axes], velocity }, t) {
  const row = lastUpTo(times, t), elapsed = Math.max(t - times[row], 0), duration = times[row + 1] - times[row];
  return axes.map((axis, n) => axis[row] + elapsed * (duration ? (axis[row + 1] - axis[row]) / duration : velocity[n]));
}

function solidAt(solid, t) {
  const shifts = shiftsAt(solid, t);
  const [x, y, z] = solid.corners.map((axis, n) => (shifts[n] ? axis.map((at) => at + shifts[n]) : axis));
  const [i, j, k] = solid.triangles;
  const isFixed = solid.during[0] === null && solid.path[0].length === 1 && !solid.velocity.some(Boolean);
  return { type: "mesh3d", x, y, z, i, j, k, color: isFixed ? OBSTACLE : "#c98a2b", opacity: 0.35, flatshading: true, hoverinfo: "skip" };
}

function line3d([x, y, z], style) {
  return { type: "scatter3d", mode: "lines", x, y, z, showlegend: false, hoverinfo: "skip", ...style };
}

const columns = (points) => [0, 1, 2].map((axis) => points.map((point) => point?.[axis] ?? null));
const fence = line3d(columns(report.fence.flatMap((edge) => [...edge, null])), { line: { color: "#b4bcc4", width: 2 } });

function replayLayout() {
  const points = [...report.fence.flat(), ...robots.flatMap((robot) => robot.t.map((_, n) => [robot.x[n], robot.y[n], robot.z[n]]))];
  const reach = Math.max(0, ...robots.flatMap((robot) => robot.body?.outline.map((corner) => Math.hypot(...corner)) ?? []));
  const ranges = columns(points).map((axis, n) => {
    const room = n < 2 ? reach : 0;
    return [axis.reduce((a, b) => Math.min(a, b)) - 0.1 - room, axis.reduce((a, b) => Math.max(a, b)) + 0.4 + room];
  });
  const spans = ranges.map(([low, high]) => high - low), [x, y, z] = spans.map((span) => (1.9 * span) / Math.max(...spans));
  const axis = (n) => ({ range: ranges[n], title: { text: `${"xyz"[n]} (m)` }, showspikes: false, nticks: n < 2 ? 8 : 3 });
  return {
    margin: { l: 0, r: 0, t: 0, b: 0 }, legend: { x: 0, y: 1 }, showlegend: true, uirevision: "kept",
    scene: {
      xaxis: axis(0), yaxis: axis(1), zaxis: { ...axis(2), visible: !report.flat }, aspectmode: "manual", aspectratio: { x, y, z },
      camera: { eye: report.flat ? { x: 0, y: -0.6, z: 0.7 + 0.9 * y } : { x: -0.9, y: -1.7, z: 1.25 }, center: { x: 0, y: 0, z: -0.2 } },
    },
  };
}

function outlineAt(robot, row) {
  const cos = Math.cos(robot.body.yaw[row]), sin = Math.sin(robot.body.yaw[row]);
  const place = ([x, y]) => (x === null ? null : [robot.x[row] + x * cos - y * sin, robot.y[row] + x * sin + y * cos, robot.z[row]]);
  return line3d(columns(robot.body.outline.map(place)), { line: { color: robot.colour, width: 4 }, meta: "footprint" });
}

function drawReplay() {
  const present = report.solids.filter(({ during: [since, until] }) => (since ?? -Infinity) <= now && now < (until ?? Infinity));
  const tracks = robots.flatMap((robot) => {
    const row = lastUpTo(robot.t, now), path = [robot.x, robot.y, robot.z], name = asText(robot.label);
    return [
      line3d(path, { line: { color: robot.colour, width: 2 }, opacity: 0.3 }),
      line3d(path.map((axis) => axis.slice(0, row + 1)), { line: { color: robot.colour, width: 6 }, name, showlegend: true }),
      line3d(columns(robot.goals), { mode: "markers", marker: { color: GOAL, size: 5, symbol: "diamond" } }),
      line3d(path.map((axis) => [axis[row]]), { mode: "markers", marker: { color: robot.colour, size: robot.body ? 4 : 9 }, meta: "robot", hoverinfo: "x+y+z" }),
      ...(robot.body ? [outlineAt(robot, row)] : []),
    ];
  });
  const layout = byId("replay").layout ?? replayLayout();
  return Plotly.react("replay", [fence, ...tracks, ...present.map((solid) => solidAt(solid, now))], layout, OPTIONS);
}

function drawCharts() {
  const traces = [], layout = {
    margin: { l: 60, r: 10, t: 10, b: 40 }, showlegend: false, hovermode: "x", grid: { rows: 3, columns: 1, ygap: 0.12 },
    xaxis: { title: { text: "s since setting out" }, range: [begin, end], zeroline: false },
    shapes: [{ type: "line", yref: "paper", y0: 0, y1: 1, x0: now, x1: now, line: { color: INK, width: 1 } }],
  };
  Object.entries(CHARTS).forEach(([key, title], chart) => {
    const yaxis = chart ? `y${chart + 1}` : "y";
    layout[yaxis.replace("y", "yaxis")] = { title: { text: title, font: { size: 12 } }, rangemode: "tozero", zeroline: false };
    const level = (y, text, color, textposition) => traces.push({
      x: [begin, end], y: [y, y], text: ["", text], yaxis, mode: "lines+text", textposition, hoverinfo: "skip", cliponaxis: false,
      line: { color, width: 1, dash: "dot" }, textfont: { color, size: 11 }, meta: `${key} ${text}`,
    });
    for (const limit of new Set(robots.map((robot) => robot.limits[key]))) {
      level(limit, key === "clearance" ? "contact" : "limit", FAILURE, "bottom left");
    }
    if (key === "clearance") new Set(robots.map((robot) => robot.margin)).forEach((margin) => level(margin, "margin", OBSTACLE, "top left"));
    for (const robot of robots) {
      const line = { color: robot.colour, width: 1.6, dash: robot.dash };
      traces.push({ x: robot.t, y: robot[key], yaxis, mode: "lines", line, name: asText(robot.label), meta: key });
    }
  });
  return Plotly.newPlot("charts", traces, layout, OPTIONS).then((chart) => chart.on("plotly_click", (click) => seek(click.points[0].x)));
}

const searcher = () => searchers[byId("searcher").selectedIndex];

function drawWindow() {
  const robot = searcher(), number = lastUpTo(robot.windows.map((each) => each.t), now), searched = robot.windows[number];
  if (searched === shownWindow) return null;
  shownWindow = searched;
  Object.assign(byId("window"), { max: robot.windows.length - 1, value: number });
  byId("window-name").textContent = `${number + 1} of ${robot.windows.length}, at ${searched.t.toFixed(2)} s`;
  byId("search-caption").textContent =
    "Dots are feasible samples, crosses infeasible ones, and the white star was committed. The red line is where feasibility is one half."
    + (searched.chosen === null ? " Here no sample was feasible, so the robot braked or took the best way out." : "")
    + (searched.sliced ? " The other dimensions are held at the best sample's; the other samples are projected onto that slice." : "");
  const [x, y] = searched.axes, isChosen = (n) => n === searched.chosen;
  const samples = {
    x: searched.samples.map((sample) => sample[0]), y: searched.samples.map((sample) => sample[1]), mode: "markers", meta: "samples",
    text: searched.costs.map((cost, n) => `sample ${n + 1}: ${cost} ${searched.names.length ? "s" : "m"}`), hoverinfo: "text+x+y", cliponaxis: false,
    marker: {
      symbol: searched.feasible.map((isFeasible, n) => (isChosen(n) ? "star" : isFeasible ? "circle" : "x")),
      color: searched.feasible.map((_, n) => (isChosen(n) ? "white" : "black")),
      size: searched.feasible.map((_, n) => (isChosen(n) ? 16 : 8)), opacity: 1,
      line: { color: searched.feasible.map((_, n) => (isChosen(n) ? "black" : "white")), width: 1 },
    },
  };
  const edge = {
    type: "contour", x, y, z: searched.feasibility, showscale: false, hoverinfo: "skip", autocontour: false,
    contours: { start: 0.5, end: 0.5, size: 1, coloring: "none" }, line: { color: FAILURE, width: 2 },
  };
  const map = (meta, barX, style) => ({
    type: "heatmap", x, y, z: searched[meta], zsmooth: "best", meta, hoverinfo: "x+y+z", colorbar: { x: barX, thickness: 10, outlinewidth: 0 }, ...style,
  });
  const right = { xaxis: "x2", yaxis: "y2" };
  const axis = (values, n) => ({ range: [values[0], values.at(-1)], title: { text: searched.names[n] ?? robot.controls[n], font: { size: 12 }, standoff: 4 }, zeroline: false });
  const heading = (text, at) => ({ text, x: at, y: 1.02, xref: "paper", yref: "paper", xanchor: "center", yanchor: "bottom", showarrow: false });
  return Plotly.react("search", [
    map("cost", 0.405, { colorscale: "Viridis", reversescale: true }), edge, samples,
    map("feasibility", 1.005, { colorscale: [[0, "#f3b1a8"], [0.5, "#f7f7f7"], [1, "#8ccfa5"]], zmin: 0, zmax: 1, ...right }),
    { ...edge, ...right }, { ...samples, ...right },
  ], {
    margin: { l: 55, r: 10, t: 30, b: 40 }, showlegend: false,
    xaxis: { ...axis(x, 0), domain: [0, 0.4] }, yaxis: axis(y, 1),
    xaxis2: { ...axis(x, 0), domain: [0.6, 1], anchor: "y2" }, yaxis2: { ...axis(y, 1), anchor: "x2" },
    annotations: [heading(`GP cost (${searched.names.length ? "s" : "m"})`, 0.2), heading("GP probability of feasibility", 0.8)],
  }, OPTIONS);
}

function seek(t) {
  now = Math.min(Math.max(t, begin), end);
  byId("time").value = now;
  byId("clock").textContent = `${now.toFixed(2)} s`;
  const cursor = Plotly.relayout("charts", { "shapes[0].x0": now, "shapes[0].x1": now });
  return Promise.all([cursor, drawReplay(), searchers.length && drawWindow()]);
}

async function playOrPause() {
  isPlaying = !isPlaying;
  byId("play").textContent = isPlaying ? "Pause" : "Play";
  if (isPlaying && now >= end) now = begin;
  for (let last = performance.now(); isPlaying; ) {
    const tick = await new Promise(requestAnimationFrame);
    await seek(now + Math.max(tick - last, 0) / 1000);
    last = tick;
    if (isPlaying && now >= end) playOrPause();
  }
}

async function main() {
  writeHeader();
  writeEvents();
  Object.assign(byId("time"), { min: begin, max: end, oninput: (input) => seek(Number(input.target.value)) });
  byId("play").onclick = playOrPause;
  for (const robot of searchers) byId("searcher").add(new Option(robot.label));
  byId("searcher").onchange = drawWindow;
  byId("window").oninput = (input) => seek(searcher().windows[input.target.value].t);
  if (!searchers.length) {
    byId("search").hidden = byId("window").parentElement.hidden = true;
    byId("search-caption").textContent = "No window was recorded. Windows are kept in the flight record, which run and serve write.";
  }
  await drawCharts();
  await seek(searchers.length ? searcher().windows[searcher().windows.length >> 1].t : end);
  document.body.dataset.ready = "true";
}

main();
