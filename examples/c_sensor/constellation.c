#include "constellation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static size_t gray_label(size_t position)
{
    return position ^ (position >> 1);
}

/* The levels -(count - 1), ..., count - 1 in steps of 2. */
static double level(size_t position, size_t count)
{
    return 2.0 * position - (count - 1.0);
}

static void fill_pam(struct constellation *found)
{
    for (size_t position = 0; position < found->size; position++) {
        found->points[gray_label(position)] = level(position, found->size);
    }
}

static void fill_psk(struct constellation *found)
{
    for (size_t position = 0; position < found->size; position++) {
        found->points[gray_label(position)] = cexp(2 * M_PI * I * position / found->size);
    }
}

static void fill_square(struct constellation *found, size_t side)
{
    for (size_t real = 0; real < side; real++) {
        for (size_t imaginary = 0; imaginary < side; imaginary++) {
            found->points[gray_label(real) * side + gray_label(imaginary)] =
                level(real, side) + I * level(imaginary, side);
        }
    }
}

/* A square without its corners, numbered by rising real part, then by rising imaginary part. */
static void fill_cross(struct constellation *found, size_t side)
{
    size_t label = 0;
    for (size_t real = 0; real < side; real++) {
        for (size_t imaginary = 0; imaginary < side; imaginary++) {
            double complex point = level(real, side) + I * level(imaginary, side);
            if (3 * fmin(fabs(creal(point)), fabs(cimag(point))) < 2 * side) {
                found->points[label++] = point;
            }
        }
    }
}

bool constellation_named(const char *name, struct constellation *found)
{
    if (strcmp(name, "ook") == 0) {
        *found = (struct constellation){.size = 2, .points = {0, 1}};
        return true;
    }
    if (strcmp(name, "bpsk") == 0) {
        name = "2pam";
    } else if (strcmp(name, "qpsk") == 0) {
        name = "4qam";
    }
    char *family;
    size_t size = strtoul(name, &family, 10);
    bool is_power_of_two = (size & (size - 1)) == 0;
    if (size < 2 || size > MOST_POINTS || !is_power_of_two) {
        return false;
    }
    found->size = size;
    size_t side = (size_t)lround(sqrt(size));
    if (strcmp(family, "pam") == 0) {
        fill_pam(found);
    } else if (strcmp(family, "psk") == 0) {
        fill_psk(found);
    } else if (strcmp(family, "qam") == 0 && side * side == size) {
        fill_square(found, side);
    } else if (strcmp(family, "qam") == 0 && size >= 32) {
        fill_cross(found, (size_t)lround(sqrt(size * 9 / 8)));
    } else {
        return false;
    }
    return true;
}

bool constellation_scale(struct constellation *constellation)
{
    double norm = 0;
    for (size_t label = 0; label < constellation->size; label++) {
        norm = hypot(norm, cabs(constellation->points[label]));
    }
    if (!(norm > 0 && isfinite(norm))) {
        return false;
    }
    for (size_t label = 0; label < constellation->size; label++) {
        constellation->points[label] = constellation->points[label] / norm * sqrt(constellation->size);
    }
    return true;
}
