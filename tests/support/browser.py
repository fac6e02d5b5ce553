"""Open a page in Chromium, from a loopback server that records what the page asks for."""

import json
import os
import shutil
import subprocess
import threading
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Page(HTMLParser):
    """The document as the browser built it."""

    def __init__(self, dom, requests):
        super().__init__()
        self.requests, self.elements, self.text = requests, [], ""
        self.feed(dom)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def assert_self_contained(self):
        assert self.requests == ["/report.html"]
        assert not {tag for tag, _ in self.elements} & {"script", "iframe", "object", "embed"}
        ids = {attributes.get("id") for _, attributes in self.elements}
        for _, attributes in self.elements:
            assert not any(name.startswith("on") for name in attributes)
            target = attributes.get("src") or attributes.get("href") or "data:"
            assert target.startswith("data:") or target.removeprefix("#") in ids, target
        assert "url(" not in self.text
        assert "@import" not in self.text


def open_report(folder, scratch, name="report.html"):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
        ]
        flags += ["--disable-background-networking", "--disable-component-update"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        flags += [f"--user-data-dir={scratch}", *["--no-sandbox"] * (os.geteuid() == 0)]
        address = f"http://127.0.0.1:{server.server_port}/{name}"
        try:
            command = [browser, *flags, "--dump-dom", address]
            dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        finally:
            server.shutdown()
    return Page(dom, requests)


def use_report(folder, scratch, script, width):
    """What `script` returns, given the report as `page` in a frame that may run no script."""
    (folder / "user.html").write_text(
        f"""<script>function use(frame) {{
          const page = frame.contentDocument, found = (() => {{ {script} }})();
          document.body.setAttribute("data-found", JSON.stringify(found));
        }}</script>
        <iframe src="report.html" sandbox="allow-same-origin" width="{width}" height="700"
          onload="use(this)"></iframe>"""
    )
    elements = dict(open_report(folder, scratch, "user.html").elements)
    return json.loads(elements["body"]["data-found"])
