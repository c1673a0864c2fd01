# Any Debian image will do. This default is the one that cophase's own images begin from, so it is there already.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS tools
RUN apt-get update -qq -o Acquire::Languages=none \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        gcc libc6-dev make pkgconf libmosquitto-dev libmsgpack-dev \
    && rm -rf /var/lib/apt/lists/*


FROM tools AS build
ARG RADIO=radio.c
WORKDIR /source
COPY . ./
# The image gets the program, and those of its libraries that the base may lack.
RUN make RADIO="$RADIO" && mkdir -p /staged/bin /staged/lib && install -m 755 c_sensor with-name /staged/bin \
    && install -m 644 $(ldd c_sensor | awk '/libmosquitto|libmsgpack|libssl|libcrypto/ {print $3}') /staged/lib


FROM ${BASE_IMAGE}
COPY --from=build /staged /opt/c_sensor
ENV PATH=/opt/c_sensor/bin:$PATH LD_LIBRARY_PATH=/opt/c_sensor/lib COPHASE_READY_FILE=/dev/shm/ready
USER 10001:10001
HEALTHCHECK --interval=10s --timeout=10s --start-period=120s CMD find "$COPHASE_READY_FILE" -mmin -0.1 | grep -q .
ENTRYPOINT ["with-name", "c_sensor"]
