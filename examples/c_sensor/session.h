/* A sensor's session: it gives the radio each round of a `life` once and in order, and answers every copy. */
#ifndef SESSION_H
#define SESSION_H

#include "downlink.h"

#define OPEN_ROUNDS 4
#define ENDED_LIVES 16

/* The answer to a round, kept for the copies of that round. */
struct answer {
    uint64_t round;
    size_t keys; /* 0 if there is no answer. */
    msgpack_sbuffer arrays;
};

/* All zeros are a session that has yet to begin. */
struct session {
    char life[WIRE_NAME_BYTES];
    uint64_t next_round;
    struct radio *radio;
    struct answer answers[OPEN_ROUNDS];
    char ended[ENDED_LIVES][WIRE_NAME_BYTES]; /* So that a late copy does not bring an old life back. */
    size_t lives;
};

enum session_result {
    SESSION_ANSWERED,
    SESSION_NOT_DUE, /* An earlier round has yet to come, or this one is long past. */
    SESSION_NO_MEMORY,
};

/* Writes the `uplink` message for a round, if one is due. */
enum session_result session_answer(struct session *session, const struct downlink *downlink, msgpack_sbuffer *uplink);

/* Discards all that the sensor has learnt. */
void session_end(struct session *session);

#endif
