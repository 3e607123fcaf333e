"""The remote API's wire protocol on a loopback socket. Run as a program, it takes CoppeliaSim's port option."""

import sys
import threading
import time
from collections import Counter

import cbor
import zmq

from tests.coppeliasim.stand_in.constants import CONSTANTS
from tests.coppeliasim.stand_in.simulator import FUNCTIONS, RUNNING, Simulator

WAIT = {"func": "_*wait*_", "args": {}}


class Server:
    """Serves from a thread while it is entered.

    Attributes:
        calls: how often each function was asked for.
        fault: None; `silent`, to answer nothing; `endless step`, to keep a step waiting as a pause in the middle
            of one does; or `old protocol`, to answer as version 4.5 does.
    """

    def __init__(self, port=0):
        self.simulator = Simulator()
        self.calls = Counter()
        self.fault = None
        self._is_alive = True
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.REP)
        self._socket.bind(f"tcp://127.0.0.1:{port}")
        self.port = int(self._socket.last_endpoint.rpartition(b":")[2])
        self._thread = threading.Thread(target=self.serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.die()

    def die(self):
        self._is_alive = False
        self._thread.join()

    def serve(self):
        try:
            while self._is_alive:
                if self.fault == "silent":
                    time.sleep(0.005)
                elif self._socket.poll(5) and self.fault != "silent":
                    self._socket.send(cbor.dumps(self._reply(cbor.loads(self._socket.recv()))))
                elif self.simulator.state == RUNNING and not self.simulator.is_stepping:
                    self.simulator.advance()
        finally:
            self._socket.close(0)
            self._context.term()

    def _reply(self, request):
        function, arguments = request["func"], request["args"]
        self.calls[function] += 1
        if self.fault == "old protocol":
            return {"success": False, "error": "unknown request"}
        match function:
            case "_*end*_":
                return {}
            case "zmqRemoteApi.require":
                return {"ret": {}}
            case "zmqRemoteApi.info":
                constants = {name: {"const": value} for name, value in CONSTANTS.items()}
                return {"ret": [constants | {name: {"func": {}} for name in FUNCTIONS}]}
            case "sim.step":
                return WAIT
            case "_*executed*_":
                return WAIT if self.fault == "endless step" else self._result("sim.step", [])
        return self._result(function, arguments)

    def _result(self, function, arguments):
        if not function.startswith("sim.") or function[4:] not in FUNCTIONS:
            return {"err": f"No such function: {function}"}
        try:
            result = self.simulator.call(function[4:], *arguments)
        except Exception as error:
            return {"err": f"354: in {function}: {error}"}
        return {"ret": {} if result is None else list(result) if isinstance(result, tuple) else [result]}


if __name__ == "__main__":
    (option,) = (argument for argument in sys.argv if argument.startswith("-GzmqRemoteApi.rpcPort="))
    Server(int(option.partition("=")[2])).serve()
