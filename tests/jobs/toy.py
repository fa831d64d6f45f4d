"""A kind of job whose pieces can be counted, held up and made to fail."""

import threading
import time

import numpy as np

from linkwright.checks import as_count
from linkwright.errors import MotionError
from linkwright.jobs.kinds import Round

done = []  # The pieces that were done in this process.
gate = threading.Event()  # Pieces from `hold_from` on wait for it.


class Toy:
    version = 1

    def __init__(self, request):
        self.request = request
        self.count = as_count(request["rounds"], "rounds", most=100)

    def rounds(self):
        best = 0.0
        for k in range(self.count):
            pieces = [{"number": 4 * k + i, "best": best} for i in range(4)]
            results = yield Round(pieces, f"round {k}", (k + 1) / self.count)
            best = sum((i + 1) * float(result.sum()) for i, result in enumerate(results))
        return {"best": best, "last": results}

    def piece(self, piece, cancel):
        number = piece["number"]
        while number >= self.request.get("hold_from", 10**9) and not gate.is_set():
            if cancel.is_set():
                return "anything"
            time.sleep(0.005)
        if number == self.request.get("refuse"):
            raise MotionError("no route")
        if number == self.request.get("crash") and not gate.is_set():
            raise ZeroDivisionError("a bug")
        done.append(number)
        return np.random.default_rng(number).random(3) + np.sin(piece["best"])
