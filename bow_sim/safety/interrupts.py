"""What Ctrl-C, SIGTERM and a closed terminal mean while robots are moving."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bow_sim.safety.monitor import MonitoredLoop


@contextmanager
def signals_handled(loop: MonitoredLoop) -> Iterator[Callable[[], None]]:
    """Each signal lands the robots, and a second Ctrl-C is the emergency stop. Gives what Ctrl-C calls.

    Python hears signals in its main thread only, so in any other nothing is installed.
    """
    presses = 0

    def on_ctrl_c(*_: object) -> None:
        nonlocal presses
        presses += 1
        if presses == 1:
            loop.land_all("The run was interrupted.")
        else:
            loop.emergency_stop("A second Ctrl-C made an emergency stop.")

    def on_termination(number: int, _: object) -> None:
        loop.land_all(f"The run was ended by {signal.Signals(number).name}.")

    handlers: dict[str, Callable[[int, object], None]] = {"SIGINT": on_ctrl_c}
    handlers |= dict.fromkeys(("SIGTERM", "SIGHUP", "SIGBREAK"), on_termination)
    if loop.is_live:  # Ctrl-Z or Ctrl-\ would leave a drone without setpoints
        handlers |= dict.fromkeys(("SIGTSTP", "SIGQUIT"), on_termination)
    earlier = {}
    try:
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            is_under_nohup = name == "SIGHUP" and number and signal.getsignal(number) is signal.SIG_IGN
            if number and not is_under_nohup and threading.current_thread() is threading.main_thread():
                earlier[number] = signal.signal(number, handler)
        yield on_ctrl_c
    finally:
        for number, former in earlier.items():
            signal.signal(number, signal.SIG_DFL if former is None else former)
