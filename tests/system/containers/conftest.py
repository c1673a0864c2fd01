import pytest

from support.compose import Stack, find_compose, succeeds


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """One copy of the project for all tests. Whichever first brings it up builds its images."""
    if not succeeds("docker", "info"):
        pytest.skip("no Docker engine answers")
    if find_compose() is None:
        pytest.skip("Compose v2 is not installed; `make test-containers` gets it")
    stack = Stack(tmp_path_factory.mktemp("compose"))
    yield stack
    stack.remove()


@pytest.fixture
def stack(project):
    """The project, taken down after the test. A failure shows its logs."""
    yield project
    print(project.compose("logs", "--tail", "30"))
    project.compose("down")
