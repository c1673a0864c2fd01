# Builds the sensor. On Debian or Ubuntu it needs: gcc libc6-dev make pkgconf libmosquitto-dev libmsgpack-dev
# RADIO=my_radio.c swaps in your own algorithm, and PROGRAM names the result.
RADIO ?= radio.c
PROGRAM ?= c_sensor
CFLAGS ?= -O2 -g

# The library was renamed in its release 6.
MSGPACK := $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
LIBRARIES := libmosquitto $(MSGPACK)
SOURCES := main.c broker.c wire.c downlink.c session.c constellation.c $(RADIO)

# It is small, so it is always built anew. A change of RADIO can then never leave an old program.
.PHONY: $(PROGRAM) clean

$(PROGRAM):
	$(CC) -std=gnu11 -Wall -Wextra -Werror $(CFLAGS) -I. $(shell pkg-config --cflags $(LIBRARIES)) \
		-o $@ $(SOURCES) $(LDFLAGS) $(shell pkg-config --libs $(LIBRARIES)) -lm

clean:
	rm -f $(PROGRAM)
