"""Live readings: measurements that real devices publish over MQTT."""
