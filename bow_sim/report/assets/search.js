// What the GP believed in the window that was being searched at the time `now`.

const searchers = robots.filter((robot) => robot.windows.length);
let shownWindow = null;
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
    contours: { start: 0.5, end: 0.5, size: 1, coloring: "none" }, line: { color: colours.failure, width: 2 },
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
