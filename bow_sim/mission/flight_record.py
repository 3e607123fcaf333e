"""The public home of `read_flight`. The flight record itself is in `bow_sim.record`."""

from bow_sim.record.flight_record import Message, read_flight

__all__ = ["Message", "read_flight"]
