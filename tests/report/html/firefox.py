"""Debian's Firefox, behind the few methods of a Playwright page that the tests of both browsers use.

Playwright drives only its own build, so this speaks Marionette: JSON messages, each after its length and a colon.
"""

import base64
import json
import socket
import subprocess
import time
from contextlib import contextmanager

# With port 0, Firefox picks a free one and writes it into the profile. With no DNS or proxy, it cannot call home.
_PREFERENCES = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "toolkit.legacyUserProfileCustomizations.stylesheets": True,
}
_NARROW_WINDOW = ":root { min-width: 0 !important; } #navigator-toolbox { display: none !important; }"
_SECONDS = 120


def wait_until(is_done, what):
    deadline = time.monotonic() + _SECONDS
    while not is_done():
        assert time.monotonic() < deadline, what
        time.sleep(0.1)


class FirefoxPage:
    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self._send("NewSession")

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def _send(self, command, **arguments):
        message = json.dumps([0, 0, f"WebDriver:{command}", arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert not error, error
        return result.get("value")

    def goto(self, url):
        self._send("Navigate", url=url)

    def go_back(self):
        self._send("Back")

    def reload(self):
        self._send("Refresh")

    def evaluate(self, expression):
        return self._send("ExecuteScript", script=f"return {expression}")

    def click(self, selector):
        (element,) = self._send("FindElement", using="css selector", value=selector).values()
        self._send("ElementClick", id=element)

    def select_option(self, selector, value):
        self.click(f'{selector} option[value="{value}"]')

    def set_viewport_size(self, size):
        self._send("SetWindowRect", **size)

    def pdf(self, format):
        width, height = {"A4": (21.0, 29.7)}[format]
        return base64.b64decode(self._send("Print", page={"width": width, "height": height}))


@contextmanager
def firefox_page(executable, profile):
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _PREFERENCES.items()]
    (profile / "user.js").write_text("".join(lines))
    (profile / "chrome").mkdir()
    (profile / "chrome" / "userChrome.css").write_text(_NARROW_WINDOW)
    port = profile / "MarionetteActivePort"
    with subprocess.Popen([executable, "--headless", "--marionette", "--no-remote", "--profile", profile]) as process:
        try:
            wait_until(lambda: port.exists() and port.read_text(), "Firefox did not start")
            with socket.create_connection(("127.0.0.1", int(port.read_text())), _SECONDS) as connection:
                yield FirefoxPage(connection.makefile("rwb"))
        finally:
            process.terminate()
