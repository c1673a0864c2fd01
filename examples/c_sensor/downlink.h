/* A `downlink` message, checked and put in the radio's terms. */
#ifndef DOWNLINK_H
#define DOWNLINK_H

#include "radio.h"
#include "wire.h"

#define MOST_SENSORS 10000

struct downlink {
    char ticket[WIRE_NAME_BYTES];
    char life[WIRE_NAME_BYTES];
    uint64_t since;
    int index;
    struct radio_round round;
    size_t feedbacks;
    struct radio_feedback feedback[RADIO_LONGEST_FEEDBACK_DELAY];
    bool is_unsupported; /* The message is sound, and asks for what this sensor cannot do. */
};

/* Reads a message. The result is of use only if the reader is still ok, and must be freed in either case. */
void downlink_read(struct reader *reader, const msgpack_object *message, struct downlink *downlink);

void downlink_free(struct downlink *downlink);

#endif
