/* The constellations of docs/protocol.md. A point's index is its label. */
#ifndef CONSTELLATION_H
#define CONSTELLATION_H

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

#define MOST_POINTS 1024

struct constellation {
    size_t size;
    double complex points[MOST_POINTS];
};

/* Fills in the points of a name such as "16qam", not yet scaled. Returns false if it is no constellation's name. */
bool constellation_named(const char *name, struct constellation *found);

/* Scales the points to unit mean energy. Returns false if they have none. */
bool constellation_scale(struct constellation *constellation);

#endif
