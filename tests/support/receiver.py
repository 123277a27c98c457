"""A receiver on a pseudo-terminal, behind a path that outlives a replug."""

import fcntl
import os
import select
import struct
import termios
import tty

from tests.support.broker import TIMEOUT_S, wait_for


class PtyReceiver:
    def __init__(self, folder, name="ttyACM0"):
        self.path = folder / name
        self.url = f"serial://{self.path}"
        self._master = None

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        # In packet mode the master hears of the flush with which pyserial opens a port.
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self._opened = False
        self._commands = b""
        self.path.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self._master is not None:
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    def send(self, data):
        """Waits until the port has been opened, since opening it discards what came before."""
        wait_for(lambda: self._listen() or self._opened)
        for at in range(0, len(data), 512):
            assert select.select([], [self._master], [], TIMEOUT_S)[1], "nobody reads the port"
            os.write(self._master, data[at : at + 512])

    def commands(self):
        """All that has been written to the receiver since it was plugged in."""
        self._listen()
        return self._commands

    def _listen(self):
        while select.select([self._master], [], [], 0)[0]:
            packet = os.read(self._master, 4096)
            self._opened |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
            self._commands += packet[1:]

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
