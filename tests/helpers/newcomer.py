"""A copy of the project as a newcomer has it, whose downloads all go to a loopback server.

As a script, it runs a command in such a copy, in which every download fails.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from rtlib.core.files import PROJECT_DIR


def copy_project(folder):
    for part in ("rtlib", "stan", "data", "book"):
        shutil.copytree(PROJECT_DIR / part, folder / part)
    for name in ("_toc.yml", "pyproject.toml"):
        shutil.copy(PROJECT_DIR / name, folder)


@contextmanager
def newcomers_copy(folder, served):
    """Give the copy's environment, and the files asked for. Those not in `served` get no answer."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(name := self.path.lstrip("/"))
            if name in served:
                self.send_response(200)
                self.end_headers()
                self.wfile.write(served[name].read_bytes())

        def log_message(self, *_):
            pass

    copy_project(folder)
    environment = {name: value for name, value in os.environ.items() if "RTLIB_" not in name}
    environment.pop("CMDSTAN", None)
    environment |= {
        "RTLIB_CACHE": str(folder / "cache"),
        "PYTHONPATH": str(folder),
        "no_proxy": "127.0.0.1",
    }
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        manifest = folder / "data" / "manifest.csv"
        local = rf"\1,\2,http://127.0.0.1:{http.server_port}/\1"
        manifest.write_text(re.sub(r"(?m)^(.+?),(\w{64}),.+$", local, manifest.read_text()))
        assert "https:" not in manifest.read_text()
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield environment, asked
        finally:
            http.shutdown()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as copy, newcomers_copy(Path(copy), {}) as (env, asked):
        status = subprocess.run(sys.argv[1:], cwd=copy, env=env).returncode
    sys.exit(status or (0 if asked else "No download was tried, so this was no newcomer's run."))
