// The figures and notes at the top of the page, and the list of events.

function addRow(table, texts) {
  const row = byId(table).tBodies[0].insertRow();
  for (const text of texts) row.insertCell().textContent = text;
  return row;
}

function writeHeader() {
  document.title = `${report.title}: bow-sim report`;
  byId("title").textContent = report.title;
  const note = (text) => (byId("notes").appendChild(document.createElement("li")).textContent = text);
  const figure = (value, digits, unit) => (Number.isFinite(value) ? `${value.toFixed(digits)} ${unit}` : "-");
  for (const robot of robots) {
    const row = addRow("figures", [
      robot.run.name, robot.run.setting, robot.name, robot.outcome ?? "-",
      figure(robot.duration, 1, "s"), figure(robot.length, 2, "m"), figure(greatest(known(robot.speed)), 2, "m/s"),
      figure(least(known(robot.clearance)), 3, "m"), figure(greatest(known(robot.error)), 3, "m"),
    ]);
    Object.assign(row.cells[2].style, { color: robot.colour, fontWeight: 600 });
    if (robot.outcome && robot.outcome !== "reached") row.cells[3].className = "bad";
    if (robot.cause) note(robot.cause.startsWith(`${robot.label} `) ? robot.cause : `${robot.label}: ${robot.cause}`);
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
