# A network on Docker Swarm: the sensors on any host, and all else on CENTER_HOST. See docs/docker.md.
#   docker stack deploy --compose-file stack.yaml cophase
# No port is published, as Swarm would open it on every interface of every host.

version: "3.9"

x-login: &login {COPHASE_BROKER: "mqtt://broker", COPHASE_USERNAME: cophase}

x-confined: &confined
  environment: *login
  secrets: [cophase_password]
  cap_drop: [ALL]
  # No outside names: while the broker is down, `broker` must not lead to some other machine.
  dns: 127.0.0.1
  dns_search: .
  logging: {driver: json-file, options: {max-size: 5m, max-file: "2"}}
  stop_grace_period: 3s
  # Swarm ends what is unhealthy, and the image's check also fails during a long round or while the broker is away.
  healthcheck: {disable: true}

x-service: &service
  <<: *confined
  image: ${IMAGE:?set it to the image that is built from the target cophase}

# What ends with status 0 stays down: the services of a finished run, and a sensor that a command has killed.
# The limit ends the retries on bad input.
x-restarted: &restarted
  restart_policy: {condition: on-failure, delay: 1s, max_attempts: 5, window: 3m}
  endpoint_mode: dnsrr

x-pinned: &pinned
  <<: *restarted
  placement:
    constraints: ["node.hostname == ${CENTER_HOST:?set it to the host for the results, as in docker node ls}"]

# These touch the user's files. They start as root only to become the user who owns them.
x-as-owner: &as-owner
  user: "0"
  cap_add: [CHOWN, SETGID, SETUID]

services:
  broker:
    <<: *confined
    image: ${BROKER_IMAGE:?set it to the image that is built from the target broker}
    command: [with-secret, broker]
    deploy:
      <<: *pinned
      # Mosquitto exits with 0 when it is stopped, and the network cannot do without it.
      restart_policy: {condition: any, delay: 1s, max_attempts: 5, window: 3m}

  node:
    <<: *service
    entrypoint: [with-secret, with-name, cophase, node]
    environment: &named
      <<: *login
      COPHASE_CONTAINER: "{{.Service.Name}}.{{.Task.Slot}}"
    deploy:
      <<: *restarted
      replicas: ${SENSORS:-10}

  # These wait until a `start` command calls them, and wait again after a `kill`.
  spare:
    <<: *service
    entrypoint: [with-secret, cophase, node, --spare]
    environment: *named
    deploy:
      <<: *restarted
      replicas: ${SPARES:-0}

  channel-server:
    <<: [*as-owner, *service]
    entrypoint: [with-secret, as-owner, read, /scenario, serve-once]
    command: ["${SCENARIO:-live}"]
    environment:
      <<: *login
      SENSORS: "${SENSORS:-}"
      SET: "${SET:-}"
    working_dir: /scenario
    volumes:
      - {type: bind, source: "${SCENARIOS:-.}", target: /scenario, read_only: true}
    deploy: *pinned

  fusion-center:
    <<: [*as-owner, *service]
    entrypoint: [with-secret, as-owner, write, /runs, cophase, fusion-center, --runs, runs]
    environment:
      <<: *login
      COPHASE_RECORD: "${RECORD:-}"
      COPHASE_RECORD_LIMIT: "${RECORD_LIMIT:-}"
    working_dir: /
    volumes:
      - {type: bind, source: "${RUNS:-./runs}", target: /runs}
    stop_grace_period: 30s
    deploy: *pinned

networks:
  # `docker run --network cophase_default` joins it, for commands and for the dashboard.
  default: {driver: overlay, attachable: true}

secrets:
  cophase_password: {external: true}
