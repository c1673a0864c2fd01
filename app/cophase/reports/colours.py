"""The colours of a report's pictures. They are those of the light theme."""

BLUE = "#2563eb"
ORANGE = "#c8500a"
GREEN = "#0b7f5b"
GREY = "#5b6778"
PALE = "#dfe4eb"
RED = "#cc2936"
