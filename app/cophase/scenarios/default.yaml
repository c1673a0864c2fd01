description: The default settings for 100 rounds, with no events.
rounds: 100
