// The scene at the time `now`: a map from above if it is 2-D, or else a 3-D view.
// Shapes are "columns": a list of x, one of y and in 3-D one of z, in the world frame. A null parts two lines.

const AXES = report.flat ? [0, 1] : [0, 1, 2];
const MOST_NAMES = 20; // more would hide the paths
const CIRCLE = Array.from({ length: 33 }, (_, n) => [Math.cos((n * Math.PI) / 16), Math.sin((n * Math.PI) / 16)]);
const LAYERS = {
  guide: (robot) => ({ name: "guide", ...stroke(robot.colour, 1.2, "dash") }),
  plan: () => ({ name: "plan and braking tail", ...stroke(colours.ink, 3) }),
  predictions: () => ({ name: "predicted path", ...stroke(colours.mover, 1.2), ...dots(colours.mover, 4), mode: "lines+markers" }),
  scan: () => ({ name: "lidar scan", ...dots(colours.scan, 3.5) }),
};

const columns = (points) => AXES.map((axis) => points.map((point) => point?.[axis] ?? null));
const moved = (shape, by) => shape.map((axis, n) => (by[n] ? axis.map((at) => (at === null ? null : at + by[n])) : axis));
// WebGL's 32-bit numbers cannot hold UTM coordinates, so all is drawn about the report's origin.
const local = (shape) => moved(shape, report.origin.map((at) => -at));
const stroke = (color, width, dash) => ({ mode: "lines", line: { color, width: report.flat ? width : 2 * width, dash } });
const dots = (color, size, more) => ({ mode: "markers", marker: { color, size: report.flat ? size : 0.6 * size, ...more } });

function trace(uid, shape, style) {
  const [x, y, z] = local(shape), common = { uid, x, y, showlegend: false, hoverinfo: "skip" };
  return { ...common, ...(report.flat ? { type: "scatter" } : { type: "scatter3d", z }), ...style };
}

function image({ source, corner, size: [sizex, sizey] }, shifts = [0, 0]) {
  const [[x], [y]] = local(moved(columns([corner]), shifts));
  return { source, x, y, sizex, sizey, xref: "x", yref: "y", yanchor: "bottom", sizing: "stretch", layer: "below" };
}

function shiftsAt({ path: [times, ...axes], velocity }, t) {
  const row = lastUpTo(times, t), elapsed = Math.max(t - times[row], 0), duration = times[row + 1] - times[row];
  return axes.map((axis, n) => axis[row] + elapsed * (duration ? (axis[row + 1] - axis[row]) / duration : velocity[n]));
}

const isPresent = ({ during: [since, until] }) => (since ?? -Infinity) <= now && now < (until ?? Infinity);
const isFixed = (solid) => solid.during[0] === null && solid.path[0].length === 1 && !solid.velocity.some(Boolean);

function solidTraces(solid, number) {
  if (!isPresent(solid)) return [];
  const shifts = shiftsAt(solid, now), color = isFixed(solid) ? colours.obstacle : colours.mover, traces = [];
  const add = (key, style) => traces.push(trace(`${key}${number}`, moved(solid[key], shifts), { meta: "obstacle", ...style }));
  if (solid.outlines) add("outlines", { ...stroke(color, 0.5), fill: "toself", fillcolor: color, opacity: 0.75 });
  if (solid.dots) add("dots", dots(solid.shades, 2.5));
  if (solid.corners) {
    const [i, j, k] = solid.triangles;
    add("corners", { type: "mesh3d", i, j, k, color, opacity: isFixed(solid) ? 0.3 : 0.6, flatshading: true });
  }
  return traces;
}

function layerAt(robot, kind, row) {
  const { t, shapes } = robot.layers[kind], shape = t[0] <= now ? shapes[lastUpTo(t, now)].slice(0, AXES.length) : columns([]);
  if (kind !== "plan") return shape;
  if (robot.error[row] === null) return columns([]); // no plan is being followed
  const misses = shape[0].map((_, n) => Math.hypot(...shape.map((axis, along) => axis[n] - robot["xyz"[along]][row])));
  const nearest = misses.indexOf(least(misses));
  return shape.map((axis) => axis.slice(nearest));
}

function layerTraces(robot, number) {
  const row = lastUpTo(robot.t, now);
  return Object.keys(robot.layers).map((kind) => {
    const shape = layerAt(robot, kind, row), isListed = robot === robots.find((each) => each.layers[kind]);
    const style = { ...LAYERS[kind](robot), meta: kind, legendgroup: kind, legendrank: 2000, showlegend: isListed };
    return trace(`${kind}${number}`, shape[0].length ? shape : columns([null]), style); // an empty one would leave the legend
  });
}

function outlineAt(robot, row) {
  const yaw = robot.body?.yaw[row] ?? 0, cos = Math.cos(yaw), sin = Math.sin(yaw);
  const outline = robot.body?.outline ?? CIRCLE.map((corner) => corner.map((at) => at * robot.radius));
  const place = ([x, y]) => (x === null ? null : [robot.x[row] + x * cos - y * sin, robot.y[row] + x * sin + y * cos, robot.z[row]]);
  return columns(outline.map(place));
}

function robotTraces(robot, number) {
  const row = lastUpTo(robot.t, now), path = AXES.map((axis) => robot["xyz"[axis]]), { colour, isFirst } = robot;
  const own = (part, shape, style) => trace(`${part}${number}`, shape, { meta: part, legendgroup: `robot${number}`, ...style });
  // A second run repeats no name that the first has put in the same place.
  const isNamed = robots.length <= MOST_NAMES && robots.find((each) => each.name === robot.name) === robot;
  const named = (texts, textposition) =>
    isNamed && { mode: "markers+text", text: texts.map(asText), textposition, textfont: { color: colour, size: 13 }, cliponaxis: false };
  const isOutlined = report.flat || robot.body, here = path.map((axis) => [axis[row]]);
  const above = report.flat ? [0, robot.radius] : [0, 0, robot.radius];
  return [
    own("whole", path, { ...stroke(colour, 1), opacity: 0.3 }),
    own("trail", path.map((axis) => axis.slice(0, row + 1)), { ...stroke(colour, 2.6, isFirst ? "solid" : "dot"), name: asText(robot.label), showlegend: true }),
    own("goals", columns(robot.goals), { ...dots(colour, report.flat ? 14 : 9, { symbol: report.flat ? "star" : "diamond" }), ...named(robot.goal_labels, "bottom center") }),
    ...(isOutlined ? [own("footprint", outlineAt(robot, row), stroke(colour, 2))] : []),
    own("robot", here, { ...dots(colour, isOutlined ? 7 : 14, { symbol: isFirst ? "circle" : "circle-open" }), hoverinfo: report.flat ? "x+y" : "x+y+z" }),
    ...(isNamed ? [own("name", moved(here, above), { ...named([robot.short_name], "top center"), mode: "text" })] : []),
  ];
}

// An image has no entry in the legend, so empty traces stand for it.
function mapTraces(map) {
  const entry = (name, shape, colour, size) => trace(name, shape, { ...dots(colour, size, { symbol: "square" }), name, showlegend: true, legendrank: 3000 });
  if (map.dots) return [entry("on the final map", map.dots, colours.mapped, 3)];
  return [entry("on the final map", columns([null]), colours.mapped, 9), entry("never seen", columns([null]), colours.unseen, 9)];
}

function replayLayout() {
  const places = local(AXES.map((n) => [...report.fence.flat().map((corner) => corner[n]), ...robots.flatMap((robot) => known(robot["xyz"[n]]))]));
  const room = 0.1 + greatest([0, ...robots.map((robot) => robot.radius)]);
  const ranges = places.map((axis, n) => [least(axis) - (n < 2 ? room : 0.1), greatest(axis) + room]);
  const axis = (n) => ({ range: ranges[n], title: { text: report.axes[n] }, showspikes: false, zeroline: false, exponentformat: "none" });
  const common = { showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 }, uirevision: "kept" };
  if (report.flat) {
    // An image lies below the grid, which would cut up its walls.
    const flat = { constrain: "domain", showgrid: !report.runs[0].map && !report.solids.some((solid) => solid.image) };
    const axes = { xaxis: { ...axis(0), ...flat }, yaxis: { ...axis(1), ...flat, scaleanchor: "x" } };
    return { ...common, ...axes, margin: { l: 55, r: 10, t: 30, b: 40 }, dragmode: "pan" };
  }
  const spans = ranges.map(([low, high]) => high - low), [x, y, z] = spans.map((span) => (2.2 * span) / Math.hypot(...spans));
  const camera = { eye: { x: -0.8, y: -1.8, z: 1.2 }, center: { x: 0, y: 0, z: -0.2 } };
  const axes = { xaxis: { ...axis(0), nticks: 8 }, yaxis: { ...axis(1), nticks: 6 }, zaxis: { ...axis(2), nticks: 3 } };
  return { ...common, margin: { l: 0, r: 0, t: 30, b: 0 }, scene: { ...axes, aspectmode: "manual", aspectratio: { x, y, z }, camera } };
}

function drawReplay() {
  const map = report.runs[0].map;
  const traces = [
    trace("fence", columns(report.fence.flatMap((edge) => [...edge, null])), stroke(colours.fence, 1)),
    ...report.solids.flatMap(solidTraces),
    ...(map ? mapTraces(map) : []),
    ...robots.flatMap(layerTraces),
    ...robots.flatMap(robotTraces),
  ];
  const pictured = report.solids.filter((solid) => solid.image && isPresent(solid));
  const images = [...(map?.image ? [image(map.image)] : []), ...pictured.map((solid) => image(solid.image, shiftsAt(solid, now)))];
  return Plotly.react("replay", traces, { ...(byId("replay").layout ?? replayLayout()), images }, { ...OPTIONS, scrollZoom: true });
}
