// The clock that all parts of the page follow.

let isPlaying = false;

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
