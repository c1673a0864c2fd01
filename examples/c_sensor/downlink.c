#include "downlink.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "constellation.h"

#define MOST_SAMPLES (WIRE_MOST_BYTES / sizeof(float complex))

/* The sensor's own `scheme` or `radio` if it has one, and otherwise that of the message. */
static const msgpack_object *section(const msgpack_object *message, const msgpack_object *sensor, const char *key)
{
    const msgpack_object *own = wire_find(sensor, key);
    return own ? own : wire_find(message, key);
}

static void check_support(struct reader *reader, const msgpack_object *scheme, struct downlink *downlink)
{
    char name[WIRE_NAME_BYTES];
    wire_name(reader, scheme, "kind", name);
    if (reader_ok(reader) && strcmp(name, "cophasing") != 0) {
        reader_fail(reader, "scheme.kind is %s, and this sensor does only cophasing", name);
        downlink->is_unsupported = true;
    }
    /* These two keys are sent only while they are on. */
    if (reader_ok(reader) && wire_find(scheme, "code")) {
        wire_name(reader, scheme, "code", name);
        reader_fail(reader, "scheme.code is %s, and this sensor does only none", name);
        downlink->is_unsupported = true;
    }
    if (reader_ok(reader) && wire_find(scheme, "preamble_symbols")) {
        size_t symbols = wire_count(reader, scheme, "preamble_symbols", 1, MOST_SAMPLES);
        reader_fail(reader, "scheme.preamble_symbols is %zu, and this sensor does only 0", symbols);
        downlink->is_unsupported = true;
    }
    if (!wire_find(scheme, "sync")) {
        return;
    }
    wire_name(reader, scheme, "sync", name);
    if (reader_ok(reader) && strcmp(name, "none") != 0 && strcmp(name, "calibrated") != 0) {
        reader_fail(reader, "scheme.sync is %s, and this sensor does only none and calibrated", name);
        downlink->is_unsupported = true;
    }
}

static struct radio_settings read_settings(struct reader *reader, const msgpack_object *message,
                                           const msgpack_object *sensor)
{
    const msgpack_object *scheme = section(message, sensor, "scheme");
    const msgpack_object *radio = section(message, sensor, "radio");
    struct radio_settings settings = {0};
    settings.pilot_symbols = wire_count(reader, scheme, "pilot_symbols", 1, MOST_SAMPLES);
    settings.data_symbols = wire_count(reader, scheme, "data_symbols", 1, MOST_SAMPLES);
    settings.cfo_tracking = wire_flag(reader, scheme, "cfo_tracking");
    settings.calibrated = wire_equals(wire_find(scheme, "sync"), "calibrated");
    settings.pilot_snr_db = wire_number(reader, radio, "pilot_snr_db");
    settings.data_snr_db = wire_number(reader, radio, "data_snr_db");
    settings.carrier_hz = wire_number(reader, radio, "carrier_hz");
    settings.phase_noise_hz = wire_number(reader, radio, "phase_noise_hz");
    if (wire_find(radio, "turnaround_s")) {
        double turnaround_s = wire_number(reader, radio, "turnaround_s");
        settings.turnaround_samples = nearbyint(turnaround_s / wire_number(reader, radio, "symbol_period_s"));
    }
    if (wire_equals(wire_find(scheme, "cooperation"), "slots")) {
        settings.slot_delay_samples = wire_number(reader, sensor, "index") * settings.data_symbols;
    }
    if (!settings.calibrated) {
        return settings;
    }
    settings.senders = wire_count(reader, message, "senders", 1, MOST_SENSORS);
    settings.sounding_slots = wire_count(reader, scheme, "sounding_slots", 1, MOST_SENSORS);
    settings.sounding_symbols = wire_count(reader, scheme, "sounding_symbols", 1, 4096);
    if (wire_find(scheme, "feedback_bits")) {
        settings.feedback_bits = (unsigned)wire_count(reader, scheme, "feedback_bits", 1, 24);
    }
    settings.wander_ppb = wire_number(reader, radio, "wander_ppb");
    settings.feedback_loss = wire_number(reader, radio, "feedback_loss");
    if (wire_find(radio, "block_period_s")) {
        settings.block_period_s = wire_number(reader, radio, "block_period_s");
    } else {
        size_t slot_samples = settings.sounding_slots * settings.sounding_symbols;
        size_t air_samples = settings.pilot_symbols + slot_samples + settings.data_symbols;
        settings.block_period_s = air_samples * wire_number(reader, radio, "symbol_period_s");
    }
    return settings;
}

/* Reads a list of [real, imaginary] pairs. */
static bool read_points(msgpack_object_array list, struct constellation *found)
{
    if (list.size > MOST_POINTS) {
        return false;
    }
    found->size = list.size;
    for (size_t label = 0; label < list.size; label++) {
        const msgpack_object *pair = &list.ptr[label];
        double real;
        double imaginary;
        if (pair->type != MSGPACK_OBJECT_ARRAY || pair->via.array.size != 2 ||
            !wire_to_number(&pair->via.array.ptr[0], &real) || !wire_to_number(&pair->via.array.ptr[1], &imaginary)) {
            return false;
        }
        found->points[label] = real + I * imaginary;
    }
    return true;
}

static void read_constellation(struct reader *reader, const msgpack_object *scheme, struct constellation *found)
{
    const msgpack_object *given = wire_find(scheme, "constellation");
    bool is_known;
    if (given && given->type == MSGPACK_OBJECT_ARRAY) {
        is_known = read_points(given->via.array, found);
    } else {
        char name[WIRE_NAME_BYTES];
        wire_name(reader, scheme, "constellation", name);
        is_known = constellation_named(name, found);
    }
    if (!is_known || !constellation_scale(found)) {
        reader_fail(reader, "`constellation` is neither a known name nor a list of points");
    }
}

/* The constellation point of each of the message's labels. */
static float complex *read_symbols(struct reader *reader, const msgpack_object *message, const msgpack_object *scheme,
                                   const struct radio_round *round)
{
    struct constellation constellation = {0};
    read_constellation(reader, scheme, &constellation);
    struct layout layout = {"|u1", 1, 2, {round->blocks, round->settings.data_symbols}};
    if (wire_equals(wire_find(wire_find(message, "message"), "dtype"), "<u2")) {
        layout.dtype = "<u2";
        layout.item_bytes = 2;
    }
    void *labels = wire_array(reader, message, "message", layout);
    if (!labels) {
        return NULL;
    }
    size_t count = round->blocks * round->settings.data_symbols;
    float complex *symbols = calloc(count, sizeof *symbols);
    if (!symbols) {
        reader_fail(reader, "there is no memory for `message`");
    }
    for (size_t n = 0; n < count && reader_ok(reader); n++) {
        size_t label = layout.item_bytes == 1 ? ((uint8_t *)labels)[n] : ((uint16_t *)labels)[n];
        if (label < constellation.size) {
            symbols[n] = constellation.points[label];
        } else {
            reader_fail(reader, "`message` has a label that the constellation lacks");
        }
    }
    free(labels);
    return symbols;
}

static void check_finite(struct reader *reader, const char *key, const float *values, size_t count)
{
    for (size_t n = 0; n < count && reader_ok(reader); n++) {
        if (!isfinite(values[n])) {
            reader_fail(reader, "`%s` holds NaN or infinity", key);
        }
    }
}

static int32_t *read_slots(struct reader *reader, const msgpack_object *sensor, const struct radio_round *round)
{
    int32_t *slots = wire_array(reader, sensor, "slots", (struct layout){"<i4", 4, 1, {round->blocks}});
    for (size_t block = 0; block < round->blocks && reader_ok(reader); block++) {
        if (slots[block] < -1 || slots[block] >= (int32_t)round->settings.sounding_slots) {
            reader_fail(reader, "`slots` has a slot that the block lacks");
        }
    }
    return slots;
}

static struct radio_feedback read_feedback(struct reader *reader, const msgpack_object *map)
{
    struct radio_feedback feedback = {0};
    feedback.round = wire_count(reader, map, "round", 0, INT64_MAX);
    feedback.blocks = wire_axis(map, "values", 0);
    feedback.slots = wire_axis(map, "values", 1);
    struct layout values = {"<f4", 4, 2, {feedback.blocks, feedback.slots}};
    feedback.angles = wire_array(reader, map, "values", values);
    check_finite(reader, "values", feedback.angles, feedback.blocks * feedback.slots);
    uint8_t *heard = wire_array(reader, map, "heard", (struct layout){"|b1", 1, 2, {1, feedback.blocks}});
    for (size_t block = 0; heard && block < feedback.blocks; block++) {
        heard[block] = heard[block] != 0;
    }
    feedback.heard = (bool *)heard;
    return feedback;
}

static void read_all_feedback(struct reader *reader, const msgpack_object *message, struct downlink *downlink)
{
    if (!wire_find(message, "feedback")) {
        return;
    }
    msgpack_object_array list = wire_list(reader, message, "feedback");
    if (list.size > RADIO_LONGEST_FEEDBACK_DELAY) {
        reader_fail(reader, "`feedback` is on more than %d rounds", RADIO_LONGEST_FEEDBACK_DELAY);
    }
    for (size_t k = 0; k < list.size && reader_ok(reader); k++) {
        downlink->feedback[downlink->feedbacks++] = read_feedback(reader, &list.ptr[k]);
    }
}

void downlink_read(struct reader *reader, const msgpack_object *message, struct downlink *downlink)
{
    *downlink = (struct downlink){0};
    msgpack_object_array sensors = wire_list(reader, message, "sensors");
    if (sensors.size != 1) {
        reader_fail(reader, "`sensors` is not a list of this one sensor");
        return;
    }
    const msgpack_object *sensor = &sensors.ptr[0];
    wire_name(reader, message, "ticket", downlink->ticket);
    wire_name(reader, sensor, "life", downlink->life);
    downlink->since = wire_count(reader, sensor, "since", 0, INT64_MAX);
    downlink->index = (int)wire_count(reader, sensor, "index", 0, MOST_SENSORS - 1);

    const msgpack_object *scheme = section(message, sensor, "scheme");
    check_support(reader, scheme, downlink);
    struct radio_round *round = &downlink->round;
    round->settings = read_settings(reader, message, sensor);
    round->number = wire_count(reader, message, "round", 0, INT64_MAX);
    round->first_block = wire_count(reader, message, "first_block", 0, INT64_MAX);
    size_t samples_up = round->settings.data_symbols + round->settings.sounding_symbols;
    round->blocks = wire_count(reader, message, "blocks", 1, MOST_SAMPLES / samples_up);

    size_t pilots = round->settings.pilot_symbols;
    round->pilots = wire_array(reader, message, "pilots", (struct layout){"<c8", 8, 4, {1, round->blocks, 1, pilots}});
    check_finite(reader, "pilots", (const float *)round->pilots, 2 * round->blocks * pilots);
    round->symbols = read_symbols(reader, message, scheme, round);
    if (round->settings.calibrated) {
        round->slots = read_slots(reader, sensor, round);
        read_all_feedback(reader, message, downlink);
    }
}

void downlink_free(struct downlink *downlink)
{
    free(downlink->round.pilots);
    free(downlink->round.symbols);
    free(downlink->round.slots);
    for (size_t k = 0; k < downlink->feedbacks; k++) {
        free(downlink->feedback[k].angles);
        free(downlink->feedback[k].heard);
    }
}
