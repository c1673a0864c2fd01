# A broker, the channel server, the fusion center and a container for each sensor.
# docs/docker.md describes the variables: SCENARIO, SET, SENSORS, SPARES, RUNS, RECORD, RECORD_LIMIT, BROKER_PORT,
# DASHBOARD_PORT and BASE_IMAGE.
#   If port 1883 is taken, as by Debian's Mosquitto:  BROKER_PORT=1884 docker compose up
#   To add or remove sensors and keep the run:        docker compose scale --no-deps node=5

x-confined: &confined
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # No outside names: while the broker is down, `broker` must not lead to some other machine.
  dns: 127.0.0.1
  dns_search: .
  logging: {driver: json-file, options: {max-size: 5m, max-file: "2"}}
  stop_grace_period: 3s

x-service: &service
  <<: *confined
  image: ${COMPOSE_PROJECT_NAME}-cophase
  environment: {COPHASE_BROKER: "mqtt://broker"}
  depends_on: [broker]

# These touch the user's files. They start as root only to become the user who owns them.
x-as-owner: &as-owner
  user: "0"
  cap_add: [CHOWN, SETGID, SETUID]
  healthcheck: {interval: 3s}

# A crash is repaired. A finished run and `docker kill` are not, and the limit ends the retries on bad input.
x-restarted: &restarted
  restart: on-failure:5

services:
  broker:
    <<: [*restarted, *confined]
    image: ${COMPOSE_PROJECT_NAME}-broker
    build: {context: ., target: broker, args: [BASE_IMAGE]}
    labels: {cophase.role: broker}
    ports: ["127.0.0.1:${BROKER_PORT:-1883}:1883"]

  node:
    <<: *service
    build: {context: ., target: cophase, args: [BASE_IMAGE]}
    labels: {cophase.role: node}
    entrypoint: [with-name, cophase]
    command: [node]
    deploy:
      replicas: ${SENSORS:-10}

  # These wait until a `start` command calls them, and wait again after a `kill`.
  spare:
    <<: *service
    labels: {cophase.role: node}
    entrypoint: [with-name, cophase]
    command: [node, --spare]
    deploy:
      replicas: ${SPARES:-0}

  channel-server:
    <<: [*as-owner, *restarted, *service]
    labels: {cophase.role: channel-server}
    entrypoint: [as-owner, read, /scenario, sh, -c, 'cd /scenario && exec serve-once "$${0##*/}" "$$@"']
    command: ["${SCENARIO:-live}"]
    environment:
      COPHASE_BROKER: mqtt://broker
      SENSORS: ${SENSORS:-}
      SET: ${SET:-}
    volumes:
      # The scenario's folder, with the files that it names. For a bundled name, this is the project's.
      - {type: bind, source: "${SCENARIO:-live}/..", target: /scenario, read_only: true}
    # Last up and first down, so that the log does not end with the sensors leaving one by one.
    depends_on: [broker, fusion-center, node, spare]

  fusion-center:
    <<: [*as-owner, *restarted, *service]
    labels: {cophase.role: fusion-center}
    entrypoint: [as-owner, write, /runs, cophase]
    command: [fusion-center, --runs, runs]
    environment:
      COPHASE_BROKER: mqtt://broker
      COPHASE_RECORD: ${RECORD:-}
      COPHASE_RECORD_LIMIT: ${RECORD_LIMIT:-}
    working_dir: /
    volumes:
      - {type: bind, source: "${RUNS:-runs}", target: /runs, bind: {create_host_path: true}}
      - ./compose.yaml:/compose.yaml:ro
    stop_grace_period: 30s

  dashboard:
    <<: *service
    labels: {cophase.role: dashboard}
    command: [dashboard, --host, 0.0.0.0, --url, "http://127.0.0.1:${DASHBOARD_PORT:-8050}"]
    environment:
      COPHASE_BROKER: mqtt://broker
      COPHASE_DASHBOARD_TOKEN:
    healthcheck: {interval: 3s}
    ports: ["127.0.0.1:${DASHBOARD_PORT:-8050}:8050"]
