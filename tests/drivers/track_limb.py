"""TRACK on a pseudo-terminal."""

from drivers.rig import SerialDevice


class TrackLimb(SerialDevice):
    """Answers as the device does, or with `script` for as long as that has lines."""

    def __init__(self, path):
        super().__init__(path)
        self.counts, self.offsets, self.signs = [512] * 7, [512] * 7, [1] * 7
        self.buttons, self.lights, self.script, self.is_mute = 0, {}, [], False
        self._partial = b""

    def receive(self, data):
        *requests, self._partial = (self._partial + data).split(b"\n")
        return b"" if self.is_mute else b"".join(self._answer(*line.split()) for line in requests)

    def _answer(self, request, *numbers):
        if request == b"L":
            self.lights[int(numbers[0])] = tuple(map(int, numbers[1:]))
            return b"OK\r\n"
        if request == b"S" and self.script:
            return self.script.pop(0)
        if request == b"Z":
            self.offsets = list(self.counts)
        sample, calibration = ["S", *self.counts, self.buttons], ["C", *self.offsets, *self.signs]
        return " ".join(map(str, sample if request == b"S" else calibration)).encode() + b"\r\n"
