"""The dashboard as a process, and pages whose errors and requests are kept."""

import contextlib
import http.client
import json
import re
from urllib.parse import urlsplit

from support.processes import PATIENCE_S, until


def start_dashboard(rig, broker, *options):
    """Returns the process, and the address that it printed."""
    service = rig.spawn("dashboard", "--broker", broker, "--port", 0, *options)
    until(lambda: service.output.endswith("\n") or service.process.poll() is not None, "the dashboard's address")
    printed = re.fullmatch(r"dashboard: (\S+)\n", service.output)
    assert printed, service.log
    return service, printed[1]


def fetch(address, path, body=None, **headers):
    """The status and text of a GET, or with a body, of a POST."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", urlsplit(address).port, PATIENCE_S)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def frame_when(address, condition):
    def fitting():
        frame = json.loads(fetch(address, "/frame")[1])
        return condition(frame) and frame

    return until(fitting, "that frame")


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


@contextlib.contextmanager
def opened(browser, address, *, server_stays=True, **options):
    """A page that must make no error, and no request beyond the address's own origin."""
    errors, requests = [], []
    with contextlib.closing(browser.new_context(**options)) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address, wait_until="commit")
        yield page
    # Chromium abandons requests whenever this machine gains a network interface, as when a container starts.
    excused = "net::ERR_NETWORK_CHANGED" if server_stays else "net::ERR_"
    assert all(excused in error for error in errors), errors
    assert {urlsplit(url)[:2] for url in requests if not url.startswith("data:")} == {urlsplit(address)[:2]}
