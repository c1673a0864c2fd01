/* The radio's algorithm: from received pilots to the samples to send. It knows nothing of MQTT or msgpack.
 *
 * To try your own firmware, keep this header and replace radio.c. A block on the air is the pilots, then the
 * sounding slots, then the data. Arrays are in row-major order.
 */
#ifndef RADIO_H
#define RADIO_H

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The most rounds by which the feedback on a round can follow it. */
#define RADIO_LONGEST_FEEDBACK_DELAY 256

/* The settings of one round. They are named after the scenario's keys, and may change from round to round. */
struct radio_settings {
    size_t pilot_symbols;
    size_t data_symbols;
    bool cfo_tracking;
    bool calibrated;
    double pilot_snr_db;
    double data_snr_db;
    double carrier_hz;
    double phase_noise_hz;
    double turnaround_samples; /* From the end of the pilots to the uplink. */
    double slot_delay_samples; /* How much later than the first sensor's the data is sent. */
    /* The rest are 0 without the loop. */
    size_t senders;
    size_t sounding_slots;
    size_t sounding_symbols;
    unsigned feedback_bits; /* 0 if the reports are not rounded. */
    double block_period_s;
    double wander_ppb;
    double feedback_loss;
};

/* What the sensor has in one round. */
struct radio_round {
    struct radio_settings settings;
    uint64_t number;
    uint64_t first_block;
    size_t blocks;
    float complex *pilots;  /* (blocks, pilot_symbols), in noise of unit power. */
    float complex *symbols; /* (blocks, data_symbols): the message's constellation points. */
    int32_t *slots;         /* (blocks): the sensor's sounding slot, or -1 for none. NULL without the loop. */
};

/* The center's reports on the soundings of an earlier round. */
struct radio_feedback {
    uint64_t round;
    size_t blocks;
    size_t slots;
    float *angles; /* (blocks, slots), in radians. */
    bool *heard;   /* (blocks): false where the reports were lost. */
};

/* What the sensor sends in one round. The caller provides the arrays, filled with zeros. */
struct radio_burst {
    float complex *samples;  /* (blocks, data_symbols) */
    float complex *sounding; /* (blocks, sounding_symbols) */
    float complex *weights;  /* (blocks): the factor on the first symbol. It is reported, and not transmitted. */
    double *frequency;       /* (blocks): how fast that factor rotates, in cycles a sample. Likewise. */
};

struct radio;

/* A radio that has learnt nothing. Returns NULL if memory is short. */
struct radio *radio_new(unsigned sensor);

void radio_free(struct radio *radio);

/* Takes in feedback. It comes before the `radio_transmit` of the round that brought it. */
void radio_hear(struct radio *radio, const struct radio_feedback *feedback);

/* Fills the burst. Rounds come in order, and each once. Returns false if memory is short. */
bool radio_transmit(struct radio *radio, const struct radio_round *round, struct radio_burst *burst);

#endif
