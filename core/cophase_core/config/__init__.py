"""The sections of a scenario, the settings in force, and the commands that change them."""
