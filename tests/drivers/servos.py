"""Dynamixel servos on a pseudo-terminal, written from ROBOTIS's e-Manual and not from the SDK."""

import struct
import time

from drivers.rig import SerialDevice


def crc16(data):
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def packet1(servo, code, parameters=b""):
    body = bytes([servo, len(parameters) + 2, code]) + parameters
    return b"\xff\xff" + body + bytes([~sum(body) & 0xFF])


def packet2(servo, code, parameters=b""):
    body = (bytes([code]) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    packet = b"\xff\xff\xfd\x00" + struct.pack("<BH", servo, len(body) + 2) + body
    return packet + struct.pack("<H", crc16(packet))


class Servo:
    """A control table. `REGISTERS` gives each one's address, format and value at power-on."""

    def __init__(self, present):
        self.table = bytearray(150)
        self.is_mute = False
        self.power_on()
        self["present"] = present

    def __getitem__(self, name):
        address, form, _ = self.REGISTERS[name]
        return struct.unpack_from("<" + form, self.table, address)[0]

    def __setitem__(self, name, value):
        address, form, _ = self.REGISTERS[name]
        struct.pack_into("<" + form, self.table, address, value)

    def power_on(self):
        self.error = 0
        for name, (_, _, value) in self.REGISTERS.items():
            if value is not None:
                self[name] = value

    def covers(self, name, address, data):
        return address <= self.REGISTERS[name][0] < address + len(data)

    def hear(self):
        pass


class Ax12(Servo):
    REGISTERS = {  # noqa: RUF012
        "model": (0, "H", 12),
        "least": (6, "H", 0),
        "most": (8, "H", 1023),
        "torque": (24, "B", 0),
        "cw_slope": (28, "B", 32),
        "ccw_slope": (29, "B", 32),
        "goal": (30, "H", 0),
        "speed": (32, "H", 0),
        "torque_limit": (34, "H", 1023),
        "present": (36, "H", None),
        "load": (40, "H", 0),
    }

    def write(self, address, data):
        before = self["goal"]
        self.table[address : address + len(data)] = data
        if not self["least"] <= self["goal"] <= self["most"]:
            self["goal"] = before
            return 2
        if self.covers("goal", address, data):
            self["torque"] = 1
        if self["torque"] and self["torque_limit"]:
            self["present"] = self["goal"]
        return 0


class Xm430(Servo):
    REGISTERS = {  # noqa: RUF012
        "model": (0, "H", 1020),
        "drive_mode": (10, "B", 0),
        "mode": (11, "B", 3),
        "homing_offset": (20, "i", 0),
        "most": (48, "i", 4095),
        "least": (52, "i", 0),
        "torque": (64, "B", 0),
        "hardware_error": (70, "B", 0),
        "gain": (84, "H", 800),
        "watchdog": (98, "b", 0),
        "speed": (112, "I", 0),
        "goal": (116, "i", 0),
        "pwm": (124, "h", 0),
        "current": (126, "h", 0),
        "present": (132, "i", None),
    }
    heard_at = 0.0

    def hear(self):
        silence, self.heard_at = time.monotonic() - self.heard_at, time.monotonic()
        if self["torque"] and 0 < self["watchdog"] * 0.02 < silence:
            self["watchdog"] = -1

    def shut_down(self, bit):
        self["hardware_error"], self["torque"], self.error = 1 << bit, 0, 0x80

    def write(self, address, data):
        if address < 64 and self["torque"]:
            return 7
        if self.covers("goal", address, data):
            if self["watchdog"] == -1:
                return 4
            if (
                not self["least"]
                <= struct.unpack_from("<i", data, 116 - address)[0]
                <= self["most"]
            ):
                return 6
        self.table[address : address + len(data)] = data
        if self.error:
            self["torque"] = 0
        if self["torque"] and self["watchdog"] != -1:
            self["present"] = self["goal"]
        return 0


class ServoBus(SerialDevice):
    """Servos by ID. `mangle` may change each answer on its way."""

    def __init__(self, path, protocol, servos):
        super().__init__(path)
        self.protocol, self.servos = protocol, servos
        self.heard, self.mangle, self._buffer = [], lambda answer: answer, b""

    def __getitem__(self, servo):
        return self.servos[servo]

    def writes(self):
        return [packet for packet in self.heard if packet[1] in (0x03, 0x83)]

    def receive(self, data):
        self._buffer += data
        answers = b""
        while packet := self._next_packet():
            self.heard.append(packet)
            answers += b"".join(map(self.mangle, self._obey(*packet)))
        return answers

    def _next_packet(self):
        data, head = self._buffer, 4 if self.protocol == 1 else 7
        length = int.from_bytes(data[3:4] if self.protocol == 1 else data[5:7], "little")
        if len(data) < head or len(data) < head + length:
            return None
        raw, self._buffer = data[: head + length], data[head + length :]
        if self.protocol == 1:
            packet = raw[2], raw[4], raw[5:-1]
        else:
            packet = raw[4], raw[7], raw[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        assert raw == (packet1 if self.protocol == 1 else packet2)(*packet), raw.hex(" ")
        return packet

    def _obey(self, target, code, parameters):
        width = self.protocol
        address, length = (int.from_bytes(parameters[k : k + width], "little") for k in (0, width))
        rest = parameters[2 * width :]
        servos = {number: servo for number, servo in self.servos.items() if not servo.is_mute}
        for number, servo in servos.items():
            if target in (number, 0xFE):
                servo.hear()
        if (target, code) == (0xFE, 0x83):
            for at in range(0, len(rest), length + 1):
                if rest[at] in servos:
                    servos[rest[at]].write(address, rest[at + 1 : at + 1 + length])
        elif (target, code, self.protocol) == (0xFE, 0x82, 2):
            for number in rest:
                if number not in servos:
                    break  # Each waits for the one before it.
                yield self._status(number, 0, servos[number].table[address : address + length])
        elif target not in servos:
            return
        elif code == 0x01:
            yield self._status(target, 0, b"" if self.protocol == 1 else b"\xfc\x03\x26")
        elif code == 0x02:
            yield self._status(target, 0, servos[target].table[address : address + length])
        elif code == 0x03:
            yield self._status(target, servos[target].write(address, parameters[width:]))
        elif (code, self.protocol) == (0x08, 2):
            yield self._status(target, 0)
            servos[target].power_on()
        else:
            yield self._status(target, 0x40 if self.protocol == 1 else 2)

    def _status(self, number, error, data=b""):
        error |= self.servos[number].error
        if self.protocol == 1:
            return packet1(number, error, bytes(data))
        return packet2(number, 0x55, bytes([error]) + data)
