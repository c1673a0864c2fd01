# Any Debian image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS base
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --user-group --create-home cophase
WORKDIR /home/cophase


FROM base AS broker
RUN apt-get update -qq -o Acquire::Languages=none \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends mosquitto mosquitto-clients \
    && rm -rf /var/lib/apt/lists/*
COPY docker/as-owner docker/broker docker/with-secret /usr/local/bin/
RUN cd /usr/local/bin && chmod 755 as-owner broker with-secret
USER 10001:10001
HEALTHCHECK --interval=3s --start-period=30s CMD ["broker", "check"]
CMD ["broker"]


# The list of dependencies alone, so that other changes to pyproject.toml keep their layer cached.
FROM base AS requirements
COPY pyproject.toml ./
RUN python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    > /requirements.txt


FROM base AS dependencies
ENV PATH=/opt/cophase/bin:$PATH
COPY --from=requirements /requirements.txt /opt/cophase/
COPY constraints.txt /opt/cophase/
RUN python3 -m venv /opt/cophase && cd /opt/cophase \
    && pip install --quiet --no-compile --constraint constraints.txt --requirement requirements.txt \
    && cd lib/python*/site-packages \
    && find scipy matplotlib mpl_toolkits -name tests -prune -exec rm -r {} + \
    && find numpy numba -path '*/tests/*' -name 'test_*.py' -delete \
    && python -m compileall -q -j 0 .


FROM dependencies AS wheel
COPY . /source
RUN pip wheel --quiet --no-deps --wheel-dir /source/docker /source


FROM dependencies AS cophase
# Compiled kernels go where any user may write. Services touch the ready file each second while they do their job.
ENV NUMBA_CACHE_DIR=/var/tmp/numba COPHASE_READY_FILE=/dev/shm/ready
COPY --from=wheel /source/docker /opt/cophase/docker
RUN sh /opt/cophase/docker/install
USER 10001:10001
HEALTHCHECK --interval=10s --timeout=10s --start-period=120s CMD find "$COPHASE_READY_FILE" -mmin -0.1 | grep -q .
ENTRYPOINT ["cophase"]
CMD ["--help"]
