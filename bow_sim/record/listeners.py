"""Feeds the flight record from the control loop."""

from functools import partial

from bow_sim.record.flight_record import FlightRecorder, Sample
from bow_sim.record.windows import latest_window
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
        recorder.add_window(t, name, latest_window(monitor.tracker))
        if monitor.lidar.view:
            recorder.add_scan(t, name, monitor.lidar.view)
