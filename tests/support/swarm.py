"""A one-host Swarm on a Docker engine of its own, which leaves the machine's engine and any Swarm on it alone.

Even when told to listen on loopback, a Swarm opens the overlay's UDP port 4789 on all interfaces. So this engine
runs in a network namespace with no way out. Its own process namespace ends all its containers with it.
"""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from support.compose import docker, succeeds
from support.processes import PATIENCE_S, until

PASSWORD = "two words"
_ISOLATED = "setpriv --pdeathsig KILL unshare --net --pid --mount-proc --kill-child"
_ENGINE = 'mount -t tmpfs tmpfs /run && ip link set lo up && exec dockerd "$@"'
"""An empty /run hides the machine's containerd."""


class Swarm(contextlib.ExitStack):
    """Has the secret that stack.yaml needs, and copies of a Compose project's images."""

    def __init__(self, project):
        super().__init__()
        self._project = project
        self._images = {"IMAGE": f"{project.name}-cophase", "BROKER_IMAGE": f"{project.name}-broker"}
        self.image = self._images["IMAGE"]

    def start(self):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="cophase-swarm-")))
        cgroup, address = f"cophase-test-{secrets.token_hex(3)}", f"unix://{folder}/socket"
        self._docker = ["docker", "--host", address]
        (folder / "daemon.json").write_text("{}")
        options = ["--config-file", folder / "daemon.json", "--data-root", folder / "data", "--host", address]
        options += ["--storage-driver", docker("info", "--format", "{{.Driver}}"), "--cgroup-parent", f"/{cgroup}"]
        options += ["--log-level", "error"]
        self.callback(_remove_cgroups, cgroup)
        engine = subprocess.Popen([*_ISOLATED.split(), "sh", "-c", _ENGINE, "sh", *options])
        self.callback(engine.wait)
        self.callback(engine.kill)
        until(lambda: engine.poll() is not None or succeeds(*self._docker, "version"), "the engine")
        with subprocess.Popen(["docker", "save", *self._images.values()], stdout=subprocess.PIPE) as images:
            subprocess.run([*self._docker, "load"], stdin=images.stdout, check=True)
        self.docker("swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1:2377")
        self.docker("secret", "create", "cophase_password", "-", input=PASSWORD)
        return self

    def docker(self, *arguments, status=0, **options):
        """Run `docker` on this engine, and return all that it printed."""
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run([*self._docker, *map(str, arguments)], timeout=PATIENCE_S, **output, **options)
        assert done.returncode == status, done.stdout
        return done.stdout.strip()

    def deploy(self, name, **variables):
        variables = self._images | {"CENTER_HOST": socket.gethostname()} | variables
        environment = {"PATH": os.environ["PATH"]} | {key: str(value) for key, value in variables.items()}
        arguments = ["--resolve-image", "never", "--compose-file", "stack.yaml", name]
        self.docker("stack", "deploy", *arguments, cwd=self._project.folder, env=environment)

    def tasks(self, service):
        """The state of each of a service's tasks, past ones included, in alphabetical order."""
        lines = self.docker("service", "ps", "--format", "{{.CurrentState}}", service).splitlines()
        return sorted(line.split()[0] for line in lines)


def lacking():
    """Why no such engine can be started here, if so."""
    if os.getuid() != 0:
        return "an engine of its own needs root"
    missing = [program for program in ("dockerd", "ip", "setpriv", "unshare") if not shutil.which(program)]
    return f"{missing[0]} is not installed" if missing else None


def _remove_cgroups(name):
    """They can be removed once the last process in them has ended."""

    def removed():
        root = Path("/sys/fs/cgroup")
        tops = [*root.glob(name), *root.glob(f"*/{name}")]
        for top in tops:
            for folder, _, _ in os.walk(top, topdown=False):
                with contextlib.suppress(OSError):
                    Path(folder).rmdir()
        return not tops

    until(removed, "the engine's containers to end")
