"""The live page: one more MQTT client, and a web server for the browsers that watch it."""
