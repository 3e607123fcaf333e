"""Feeds the flight record from the control loop."""

from functools import partial

from bow_sim.record.flight_record import FlightRecorder, Sample, guide_as_json
from bow_sim.record.predictions import predictions_as_json
from bow_sim.record.watched import current_guide, current_predictions, latest_window
from bow_sim.record.windows import SearchedWindow
from bow_sim.safety.monitor import MonitoredLoop


def record_loop(recorder: FlightRecorder, loop: MonitoredLoop) -> None:
    """Keep the loop's events and sightings, and every robot in every frame."""
    loop.listeners.append(recorder.add_event)
    loop.sighting_listeners.append(recorder.add_sightings)
    loop.command_listeners.append(partial(_add_robots, recorder, loop))


def _add_robots(recorder: FlightRecorder, loop: MonitoredLoop) -> None:
    t = loop.frame.t
    for name, monitor in loop.monitors.items():
        error = monitor.supervisor.tracking_error
        recorder.add(Sample(t, name, monitor.state, monitor.health, monitor.command, monitor.reference, error))
        if window := latest_window(monitor):
            recorder.add_if_changed(f"/{name}/window", t, window, SearchedWindow.as_json)
        recorder.add_if_changed(f"/{name}/guide", t, current_guide(monitor), partial(guide_as_json, t))
        recorder.add_if_changed(f"/{name}/predictions", t, current_predictions(monitor, t), predictions_as_json)
        if monitor.lidar.view:
            recorder.add_scan(t, name, monitor.lidar.view)
