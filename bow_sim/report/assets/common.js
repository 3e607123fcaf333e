"use strict";

const OPTIONS = { displaylogo: false, responsive: true, showSendToCloud: false, modeBarButtonsToRemove: ["sendChartToCloud"] };

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent), colours = report.colours;
const robots = report.runs.flatMap((run) => run.robots.map((robot) => ({
  ...robot, run, isFirst: run === report.runs[0], label: report.runs.length > 1 ? `${run.name}: ${robot.name}` : robot.name,
})));
const begin = robots.length ? Math.min(...robots.map((robot) => robot.t[0])) : 0;
const end = robots.length ? Math.max(...robots.map((robot) => robot.t.at(-1))) : 0;
let now = end;

// Users' names reach the page through textContent, or through this, since plotly reads some HTML in its labels.
const asText = (name) => name.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const known = (values) => values.filter((value) => value !== null);
const lastUpTo = (times, t) => Math.max(times.findLastIndex((each) => each <= t), 0);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
