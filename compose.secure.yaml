# Passwords for every client, and a TLS port for sensors on other machines. See docs/docker.md.
#   docker compose -f compose.yaml -f compose.secure.yaml up

x-credentials: &credentials
  environment:
    COPHASE_USERNAME: ${COPHASE_USERNAME:-cophase}
    COPHASE_PASSWORD: ${COPHASE_PASSWORD:?set it to the password that every client must give}

services:
  broker:
    <<: *credentials
    user: "0"
    cap_add: [SETGID, SETUID]
    command: [as-owner, read, /tls/broker.key, broker]
    ports: ["${TLS_ADDRESS:-0.0.0.0}:${TLS_PORT:-8883}:8883"]
    volumes:
      - {type: bind, source: tls/broker.crt, target: /tls/broker.crt, read_only: true}
      - {type: bind, source: tls/broker.key, target: /tls/broker.key, read_only: true}
  node: *credentials
  spare: *credentials
  channel-server: *credentials
  fusion-center: *credentials
  dashboard: *credentials
