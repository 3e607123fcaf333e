import io
import sys
from queue import Queue

from bow_sim.cli import terminal
from bow_sim.core.progress import Progress


def test_a_terminal_shows_the_stage_and_its_fraction(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_display() as report:
        report(Progress("Flying [red]", 0.25))
    out, err = capsys.readouterr()
    assert out == ""
    assert "Flying [red]" in err
    assert "25%" in err


def test_a_log_gets_one_line_for_a_long_stage_and_none_for_a_short_one(monkeypatch):
    lines = Queue()
    monkeypatch.setattr(terminal, "tell", lines.put)
    with terminal.progress_display() as report:
        monkeypatch.setattr(terminal, "_PATIENCE_S", 600)
        report(Progress("Loading", 0))
        monkeypatch.setattr(terminal, "_PATIENCE_S", 0)
        report(Progress("Compiling", 0))
        assert lines.get(timeout=60) == "Compiling..."
        report(Progress("Compiling", 0.5))
    assert lines.empty()


def test_a_name_that_the_terminal_cannot_show_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    terminal.show(terminal.plain("Zoë"))
    assert sys.stdout.buffer.getvalue().strip() == rb"Zo\xeb"
