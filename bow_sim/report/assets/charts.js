// Speed, clearance and tracking error over time, each against its limit.

const CHARTS = { speed: "speed (m/s)", clearance: "clearance (m)", error: "tracking error (m)" };
const LEAST_ERROR_SCALE = 0.005; // m

function drawCharts() {
  const shown = Object.keys(CHARTS).filter((key) => key === "speed" || robots.some((robot) => known(robot[key]).length));
  const traces = [], layout = {
    margin: { l: 60, r: 10, t: 10, b: 40 }, showlegend: false, hovermode: "x", grid: { rows: shown.length, columns: 1, ygap: 0.12 },
    xaxis: { title: { text: "s since setting out" }, range: [begin, end], zeroline: false },
    shapes: [{ type: "line", yref: "paper", y0: 0, y1: 1, x0: now, x1: now, line: { color: colours.ink, width: 1 } }],
    annotations: [],
  };
  shown.forEach((key, chart) => {
    const yaxis = chart ? `y${chart + 1}` : "y";
    const axis = { title: { text: CHARTS[key], font: { size: 12 } }, rangemode: "tozero", zeroline: false, exponentformat: "none" };
    layout[yaxis.replace("y", "yaxis")] = axis;
    const level = (y, text, color, textposition) => traces.push({
      x: [begin, end], y: [y, y], text: ["", text], yaxis, mode: "lines+text", textposition, hoverinfo: "skip", cliponaxis: false,
      line: { color, width: 1, dash: "dot" }, textfont: { color, size: 11 }, meta: `${key} ${text}`,
    });
    // The limit on tracking error is often a hundred times the error, which a scale that held it would flatten.
    const top = key === "error" ? Math.max(1.3 * greatest(robots.flatMap((robot) => known(robot.error))), LEAST_ERROR_SCALE) : Infinity;
    const limits = [...new Set(robots.map((robot) => robot.limits[key]))], beyond = limits.filter((limit) => limit > top);
    if (key === "error") axis.range = [0, top];
    for (const limit of limits.filter((each) => each <= top)) level(limit, key === "clearance" ? "contact" : "limit", colours.failure, "bottom left");
    if (beyond.length) {
      const place = { x: 1, y: 0.92, xref: "paper", yref: `${yaxis} domain`, showarrow: false, font: { color: colours.failure, size: 11 } };
      layout.annotations.push({ text: `the limit of ${beyond.join(" and ")} m is off this scale`, ...place });
    }
    const margins = key === "clearance" ? [...new Set(robots.map((robot) => robot.margin))] : [];
    for (const margin of margins) level(margin, margin === greatest(margins) ? "margin" : "", colours.obstacle, "top left");
    for (const robot of robots) {
      const line = { color: robot.colour, width: 1.6, dash: robot.isFirst ? "solid" : "dot" };
      traces.push({ x: robot.t, y: robot[key], yaxis, mode: "lines", line, name: asText(robot.label), meta: key });
    }
  });
  return Plotly.newPlot("charts", traces, layout, OPTIONS).then((chart) => chart.on("plotly_click", (click) => seek(click.points[0].x)));
}
