"""A loopback instrument with headers as manuals write them: SENSe#:AVERage[:STATe] takes SENS2:AVER too."""

import re
import socket
import threading
from contextlib import suppress
from functools import cache


@cache
def _pattern(header):
    def keyword(match):
        return f"(?:{re.escape(match[0])}|{re.escape(re.sub('[a-z]', '', match[0]))})"

    text = re.sub(r"[A-Za-z_]+", keyword, header).replace("[", "(?:").replace("]", ")?")
    return re.compile(":?" + text.replace("*", r"\*").replace("#", r"(\d*)"), re.I)


def block(data):
    length = str(len(data))
    return f"#{len(length)}{length}".encode() + data


class Instrument:
    """`settings` maps each header to its value, or to the words it takes, the first being the present one.

    `actions` maps headers to functions of the argument and the headers' numbers. Anything else goes to the error queue.
    """

    def __init__(self, identity, settings, actions):
        self.identity, self.log, self.errors, self.refused = identity, [], [], []
        self.words = {header: value.split("|") for header, value in settings.items() if "|" in value}
        self.settings = {header: re.sub("[a-z]", "", value.split("|")[0]) for header, value in settings.items()}
        self.actions = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": lambda _: "1",
            "*CLS": lambda _: self.errors.clear(),
            "*ESR?": lambda _: 32 * bool(self.errors),
            **actions,
        }
        # A function of each command and its reply, which gives the reply to send or raises ConnectionError.
        self.fault = lambda command, reply: reply

    def next_error(self, _):
        return self.errors.pop(0) if self.errors else '+0,"No error"'

    def headed(self, header, reply):
        return reply

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._port, self._closing = self._listener.getsockname()[1], False
        self.address = f"TCPIP::127.0.0.1::{self._port}::SOCKET"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        socket.create_connection(("127.0.0.1", self._port)).close()
        self._thread.join(30)
        self._listener.close()

    def _serve(self):
        while not self._closing:
            client, _ = self._listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError), client, client.makefile("rb") as lines:
                for line in lines:
                    if hasattr(socket, "TCP_QUICKACK"):  # Or each write before a query costs 40 ms.
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    for command in re.findall(r"""(?:'[^']*'|"[^"]*"|[^;])+""", line.decode("latin-1").strip()):
                        self.log.append(command)
                        if (reply := self.fault(command, self._execute(command))) is not None:
                            client.sendall((reply if isinstance(reply, bytes) else str(reply).encode()) + b"\n")

    def _execute(self, command):
        header, _, argument = command.strip().partition(" ")
        asks, header = header.endswith("?"), header.removesuffix("?")
        for known, action in self.actions.items():
            if known.endswith("?") == asks and (match := _pattern(known.removesuffix("?")).fullmatch(header)):
                reply = action(argument, *(int(number or 1) for number in match.groups()))
                return self.headed(known, reply) if asks and reply is not None else None
        for known in self.settings:
            if _pattern(known).fullmatch(header):
                return self.headed(known, self.settings[known]) if asks else self._set(known, argument, command)
        return self.refuse('-113,"Undefined header"', command)

    def _set(self, header, argument, command):
        if header not in self.words:
            self.settings[header] = argument
            return
        if self.words[header][0] in "01":
            argument = {"ON": "1", "OFF": "0"}.get(argument, argument)
        for word in self.words[header]:
            if argument.upper() in (word.upper(), short := re.sub("[a-z]", "", word)):
                self.settings[header] = short
                return
        self.refuse('-224,"Illegal parameter value"', command)

    def refuse(self, error, command):
        self.errors.append(error)
        self.refused.append(command)
