"""cflib's own radio driver, on a stand-in for the dongle."""

import struct
import time
from collections import deque
from types import SimpleNamespace
from unittest.mock import Mock

from cflib.crtp import radiodriver

from bow_sim.backends.hardware.crazyflie import cflib_link
from bow_sim.backends.hardware.crazyflie.cflib_link import CflibLink
from bow_sim.datatypes.signals import Fly
from tests.hardware.test_crazyflie_emulator import Bench


class Dongle(Mock):
    """Replies ride on the acknowledgements, as on the air."""

    version = 5.0

    def send_packet(self, data):
        time.sleep(0.0001)
        if self.is_out_of_range:
            self.losses += 1
            return SimpleNamespace(ack=False, data=(), retry=3, powerDet=False)
        if data[0] != 0xFF:
            self.heard.append(bytes(data))
            self.replies += self.firmware.receive(bytes(data))
        return SimpleNamespace(ack=True, data=self.replies.popleft() if self.replies else (), retry=0, powerDet=True)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_an_outage_neither_ends_the_link_nor_blocks_the_sender_nor_delivers_old_setpoints(monkeypatch):
    dongle = Dongle(firmware=Bench().firmware, replies=deque(), heard=[], is_out_of_range=False, losses=0)
    monkeypatch.setattr(radiodriver.RadioManager, "open", lambda number: dongle)
    for limit in ("FIRST_ANSWER", "HANDSHAKE", "PARAMETER_ANSWER"):
        monkeypatch.setattr(cflib_link, limit, 60)
    link = CflibLink("radio://0/80/2M/E7E7E7E7E7")
    try:
        for _ in link.connect():
            time.sleep(0.001)
        assert (link.device_name, link.protocol) == ("Crazyflie 2.1", 12)
        dongle.is_out_of_range = True
        wait_until(lambda: dongle.losses > 300)  # cflib by itself gives up at 100
        for speed in (1.0, 2.0, 3.0, 4.0):
            link.send_setpoint(Fly((speed, 0.0, 0.0)))
        dongle.heard, dongle.is_out_of_range = [], False
        wait_until(lambda: any(packet[0] == 0x7C for packet in dongle.heard))
        assert [struct.unpack_from("<f", packet, 2) for packet in dongle.heard if packet[0] == 0x7C] == [(4.0,)]
    finally:
        link.close()
