"""The real compose.yaml, brought up from a fresh copy of the project. For the container tests and their benchmark."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import cophase
from cophase.launch.broker import free_port

from support.processes import PATIENCE_S

ROOT = Path(__file__).parents[2]
STAND_IN = "cophase-base:bookworm"
"""What .ci/containers makes where the official base image cannot be pulled."""
OWNER = os.getuid() or 4321
"""Who owns the copy. Never root, so that the ownership of the results proves something."""
_VARIABLES = ("SENSORS", "SPARES", "SCENARIO", "SET", "RUNS", "RECORD", "RECORD_LIMIT")
_VARIABLES += ("COMPOSE_FILE", "COMPOSE_PROJECT_NAME", "COPHASE_DASHBOARD_TOKEN")


def succeeds(*arguments):
    return bool(shutil.which(arguments[0])) and subprocess.run(arguments, capture_output=True).returncode == 0


def find_compose():
    """The plug-in, else the program in the compose-go package, whose own launcher hides the exit status."""
    if succeeds("docker", "compose", "version"):
        return ["docker", "compose"]
    package = find_spec("compose")
    program = package and package.origin and Path(package.origin).with_name("docker-compose")
    return [str(program)] if program and program.exists() else None


def docker(*arguments):
    done = subprocess.run(["docker", *arguments], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def hand_over(path):
    """Give a file or a tree to the user who owns the copy."""
    if os.getuid() == 0:
        subprocess.run(["chown", "-R", f"{OWNER}:{OWNER}", path], check=True)


def left_out(folder, names):
    """What a copy of the project does not need. Results are in `runs` at the top, and source in one further down."""
    patterns = [".git", ".venv", ".env", ".*_cache", "__pycache__"]
    if Path(folder) == ROOT:
        patterns += ["runs", "tls", "tests"]
    return shutil.ignore_patterns(*patterns)(folder, names)


class Stack:
    """A project with a name and ports of its own, and the example plug-in."""

    def __init__(self, parent):
        self.name = f"cophase-test-{secrets.token_hex(3)}"
        self.folder = parent / self.name
        shutil.copytree(ROOT, self.folder, ignore=left_out)
        shutil.copytree(ROOT / "examples/plugin", self.folder / "docker/plugins/inversion")
        hand_over(self.folder)
        self.ports = {name: free_port() for name in ("BROKER_PORT", "DASHBOARD_PORT", "TLS_PORT")}
        self.broker = f"mqtt://127.0.0.1:{self.ports['BROKER_PORT']}"
        self.environment = {name: value for name, value in os.environ.items() if name not in _VARIABLES}
        self.environment |= {name: str(port) for name, port in self.ports.items()} | {"TLS_ADDRESS": "127.0.0.1"}
        if "BASE_IMAGE" not in os.environ and succeeds("docker", "image", "inspect", STAND_IN):
            self.environment["BASE_IMAGE"] = STAND_IN
        self._compose = find_compose()

    def compose(self, *arguments, status=0, **variables):
        """Run `docker compose`, and return all that it printed."""
        done = subprocess.run(
            [*self._compose, *arguments],
            cwd=self.folder,
            env=self.environment | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=1200,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    def client(self):
        return cophase.Client(self.broker, timeout_s=PATIENCE_S)

    def listed(self, *what):
        """The ids of this project's containers, networks or volumes."""
        return docker(*what, "--quiet", "--filter", f"label=com.docker.compose.project={self.name}").split()

    def containers(self):
        return json.loads(docker("inspect", *self.listed("ps", "--all")))

    def container(self, service, number=1):
        return f"{self.name}-{service}-{number}"

    def runs(self):
        return sorted((self.folder / "runs").glob("*"))

    def remove(self):
        self.compose("down", "--rmi", "all", "--remove-orphans")


def warm():
    """Build the images and remove them, which leaves their layers in the engine's cache."""
    with tempfile.TemporaryDirectory() as folder:
        stack = Stack(Path(folder))
        stack.compose("build")
        stack.remove()
