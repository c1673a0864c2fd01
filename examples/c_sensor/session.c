#include "session.h"

#include <stdlib.h>
#include <string.h>

void session_end(struct session *session)
{
    radio_free(session->radio);
    session->radio = NULL;
    for (size_t k = 0; k < OPEN_ROUNDS; k++) {
        msgpack_sbuffer_destroy(&session->answers[k].arrays);
        session->answers[k] = (struct answer){0};
    }
    memcpy(session->ended[session->lives++ % ENDED_LIVES], session->life, WIRE_NAME_BYTES);
}

static bool has_ended(const struct session *session, const char *life)
{
    for (size_t k = 0; k < ENDED_LIVES; k++) {
        if (strcmp(session->ended[k], life) == 0) {
            return true;
        }
    }
    return false;
}

static void keep_answer(struct answer *answer, const struct radio_round *round, const struct radio_burst *burst)
{
    const struct radio_settings *settings = &round->settings;
    size_t blocks = round->blocks;
    msgpack_packer packer;
    msgpack_sbuffer_clear(&answer->arrays);
    msgpack_packer_init(&packer, &answer->arrays, msgpack_sbuffer_write);
    struct layout samples = {"<c8", 8, 3, {1, blocks, settings->data_symbols}};
    wire_put_array(&packer, "samples", samples, burst->samples);
    wire_put_array(&packer, "weights", (struct layout){"<c8", 8, 3, {1, blocks, 1}}, burst->weights);
    wire_put_array(&packer, "frequency", (struct layout){"<f8", 8, 2, {1, blocks}}, burst->frequency);
    answer->round = round->number;
    answer->keys = 3;
    if (settings->calibrated) {
        struct layout sounding = {"<c8", 8, 3, {1, blocks, settings->sounding_symbols}};
        wire_put_array(&packer, "sounding", sounding, burst->sounding);
        wire_put_array(&packer, "slots", (struct layout){"<i4", 4, 2, {1, blocks}}, round->slots);
        answer->keys += 2;
    }
}

/* Takes the radio through the next round. Returns false if memory is short. */
static bool play(struct session *session, const struct downlink *downlink)
{
    const struct radio_round *round = &downlink->round;
    for (size_t k = 0; k < downlink->feedbacks; k++) {
        if (downlink->feedback[k].round >= downlink->since) {
            radio_hear(session->radio, &downlink->feedback[k]);
        }
    }
    struct radio_burst burst = {
        .samples = calloc(round->blocks * round->settings.data_symbols, sizeof *burst.samples),
        .sounding = calloc(round->blocks * round->settings.sounding_symbols + 1, sizeof *burst.sounding),
        .weights = calloc(round->blocks, sizeof *burst.weights),
        .frequency = calloc(round->blocks, sizeof *burst.frequency),
    };
    bool has_memory = burst.samples && burst.sounding && burst.weights && burst.frequency;
    bool is_played = has_memory && radio_transmit(session->radio, round, &burst);
    if (is_played) {
        keep_answer(&session->answers[round->number % OPEN_ROUNDS], round, &burst);
        session->next_round++;
    }
    free(burst.samples);
    free(burst.sounding);
    free(burst.weights);
    free(burst.frequency);
    return is_played;
}

enum session_result session_answer(struct session *session, const struct downlink *downlink, msgpack_sbuffer *uplink)
{
    uint64_t round = downlink->round.number;
    if (!session->radio || strcmp(session->life, downlink->life) != 0) {
        if (round != downlink->since || has_ended(session, downlink->life)) {
            return SESSION_NOT_DUE;
        }
        session_end(session);
        memcpy(session->life, downlink->life, WIRE_NAME_BYTES);
        session->next_round = round;
        session->radio = radio_new((unsigned)downlink->index);
    }
    if (!session->radio || (round == session->next_round && !play(session, downlink))) {
        return SESSION_NO_MEMORY;
    }
    const struct answer *answer = &session->answers[round % OPEN_ROUNDS];
    if (!answer->keys || answer->round != round) {
        return SESSION_NOT_DUE;
    }
    msgpack_packer packer;
    msgpack_packer_init(&packer, uplink, msgpack_sbuffer_write);
    wire_begin(&packer, "uplink", 3 + answer->keys);
    wire_put_text(&packer, "ticket", downlink->ticket);
    wire_put_count(&packer, "round", round);
    wire_put_index(&packer, "sensors", downlink->index);
    if (msgpack_sbuffer_write(uplink, answer->arrays.data, answer->arrays.size) != 0) {
        return SESSION_NO_MEMORY;
    }
    return SESSION_ANSWERED;
}
