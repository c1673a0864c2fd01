description: Three sensors in a room vote on whether it is occupied. The table is made up; put your own in its place.
sensors: 3
scheme:
  kind: sensing
  detector: threshold
  readings: {path: room.csv, truth: occupied, thresholds: {temperature: 21.5, light: 300, co2: 700}}
  reporting: ideal
  fusion: majority
