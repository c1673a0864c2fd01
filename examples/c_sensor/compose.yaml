# Adds the C sensor to the project's network. Run this in the project's root:
#   SCENARIO=radios docker compose -f compose.yaml -f examples/c_sensor/compose.yaml up
# C_SENSORS is the number of containers, and RADIO the file in this folder that holds the radio's algorithm.

services:
  c-sensor:
    image: ${COMPOSE_PROJECT_NAME}-c-sensor
    build: {context: examples/c_sensor, args: [BASE_IMAGE, RADIO]}
    labels: {cophase.role: node}
    environment:
      COPHASE_BROKER: mqtt://broker
      FIRST_INDEX: ${SENSORS:-10} # after those of the built-in sensors
      # With compose.secure.yaml. A broker that asks for no password ignores these.
      COPHASE_USERNAME: ${COPHASE_USERNAME:-cophase}
      COPHASE_PASSWORD: ${COPHASE_PASSWORD:-}
    depends_on: [broker]
    deploy:
      replicas: ${C_SENSORS:-1}
    # It is confined as the other services are.
    pull_policy: never
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    dns: 127.0.0.1
    dns_search: .
    logging: {driver: json-file, options: {max-size: 5m, max-file: "2"}}
    stop_grace_period: 3s

  # It stops first, so that the log does not end with the sensor's loss.
  channel-server:
    depends_on: [c-sensor]
