"""Reading and writing the registers of the servos on one serial bus, through dynamixel-sdk."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from linkwright.errors import ServiceError

# In a status packet of each protocol: where the ID, the length and the error are.
_LAYOUTS = {1: (2, 3, 4), 2: (4, 5, 8)}
_BYTES_AROUND_DATA = {1: 2, 2: 4}  # Which its length counts.
_MOST_DATA = {1: 240, 2: 1000}  # In a sync write.
_POLL_SECONDS = 0.005
_TRIES = 3


class Reply(NamedTuple):
    """What one servo answered."""

    error: int
    data: bytes


class Bus:
    """An open port. No sound answer from a servo within `wait` seconds is a `TimeoutError`."""

    def __init__(self, port: str, baud: int, protocol: int, wait: float) -> None:
        import dynamixel_sdk as sdk

        self._protocol, self._wait = protocol, wait
        self._packets: Any = sdk.PacketHandler(float(protocol))
        self._port: Any = sdk.PortHandler(port)
        try:
            self._port.setBaudRate(baud)
            serial = self._port.ser
            serial.exclusive = True
            # The SDK polls without a pause, which would starve the control loop of the GIL.
            serial.timeout, serial.write_timeout = _POLL_SECONDS, max(wait, 0.1)
        except OSError as error:
            self.close()
            raise ServiceError(f"cannot open {port}: {error.strerror or error}") from None

    def close(self) -> None:
        """Close the port."""
        if self._port.is_open:
            self._port.closePort()

    def read(self, servos: Sequence[int], address: int, length: int) -> list[Reply]:
        """Read the same registers of each servo."""
        if self._protocol == 2:
            self._packets.syncReadTx(self._port, address, length, servos, len(servos), False)
            return [self._reply(servo, length) for servo in servos]
        replies = []
        for servo in servos:
            self._packets.readTx(self._port, servo, address, length)
            replies.append(self._reply(servo, length))
        return replies

    def insist_on_reading(self, servo: int, address: int, length: int) -> Reply:
        """Read from one servo, and ask again if the answer is lost."""
        for _ in range(_TRIES - 1):
            try:
                return self.read([servo], address, length)[0]
            except TimeoutError:
                continue
        return self.read([servo], address, length)[0]

    def write(self, servo: int, address: int, data: bytes) -> int:
        """Write to one servo, and return the error of its answer."""
        self._packets.writeTxOnly(self._port, servo, address, len(data), list(data))
        return self._reply(servo, 0).error

    def write_all(self, address: int, data: Mapping[int, bytes]) -> None:
        """Write as many bytes to each servo at once. None of them answers."""
        rows = [bytes([servo]) + values for servo, values in data.items()]
        count = _MOST_DATA[self._protocol] // len(rows[0])
        for first in range(0, len(rows), count):
            block = list(b"".join(rows[first : first + count]))
            if self._packets.syncWriteTxOnly(
                self._port, address, len(rows[0]) - 1, block, len(block)
            ):
                raise TimeoutError("the port took only part of a packet")

    def reboot(self, servo: int) -> None:
        """Restart a servo of protocol 2.0."""
        self._packets.reboot(self._port, servo)

    def _reply(self, servo: int, length: int) -> Reply:
        """Take the servo's next packet of that length. The SDK's own reads accept any length."""
        at_id, at_length, at_error = _LAYOUTS[self._protocol]
        self._port.setPacketTimeout(length + 11)
        self._port.packet_timeout = max(self._port.packet_timeout, 1000 * self._wait)
        while not self._port.isPacketTimeout():
            arguments = (self._port, False) if self._protocol == 2 else (self._port,)
            packet, result = self._packets.rxPacket(*arguments)
            if result and packet:
                raise TimeoutError(f"the answers of servo {servo} are garbled")
            if result:
                break
            size = packet[at_length] - _BYTES_AROUND_DATA[self._protocol]
            if packet[at_id] == servo and size == length:
                return Reply(packet[at_error], bytes(packet[at_error + 1 : at_error + 1 + size]))
            if packet[at_id] == servo and packet[at_error] and not size:
                raise ServiceError(f"servo {servo} refuses a read, with error {packet[at_error]}")
        self._port.is_using = False
        raise TimeoutError(f"servo {servo} does not answer")
