/* Co-phasing with frequency tracking and the `calibrated` loop. docs/synchronisation.md explains the loop.
 *
 * A link has the phase theta, and the sensor's carrier leads the center's by phi. The pilots arrive at
 * theta - phi, and the uplink gains theta + phi. So the sensor subtracts the pilots' phase, and also psi = 2 phi,
 * which it learns from the center's reports on its soundings.
 */
#include "radio.h"

#include <math.h>
#include <stdlib.h>

#define TAU 6.283185307179586

static double complex phasor(double radians)
{
    return cos(radians) + I * sin(radians);
}

static double wrapped(double radians)
{
    return remainder(radians, TAU);
}

static double power_ratio(double decibels)
{
    return pow(10, decibels / 10);
}

/* Frequency tracking ------------------------------------------------------------------------------------------- */

#define MEMORIES 6
#define MOST_LAGS 32
#define AGREEMENT_SIGMAS 3.0

static const double MEMORY_BLOCKS[MEMORIES] = {4, 16, 64, 256, 1024, 4096};

/* The pilots' autocorrelations, summed over the past with one rate of forgetting. */
struct memory {
    double complex correlations[MOST_LAGS];
    double weights; /* The sum of the blocks' weights, and that of their squares. */
    double squared_weights;
};

struct tracker {
    size_t pilot_symbols;
    struct memory memories[MEMORIES];
};

/* The lags are 1, 2, 3, 4, 6, 9, 13, ...: each is near enough to those before to count its whole cycles. */
static size_t next_lag(size_t lag)
{
    return lag + (lag < 2 ? 1 : lag / 2);
}

static void tracker_add(struct tracker *tracker, const float complex *pilots)
{
    size_t length = tracker->pilot_symbols;
    for (size_t place = 0, lag = 1; lag < length && place < MOST_LAGS; place++, lag = next_lag(lag)) {
        double complex correlation = 0;
        for (size_t n = lag; n < length; n++) {
            correlation += (double complex)pilots[n] * conjf(pilots[n - lag]);
        }
        for (int m = 0; m < MEMORIES; m++) {
            double complex *sum = &tracker->memories[m].correlations[place];
            *sum = *sum * (1 - 1 / MEMORY_BLOCKS[m]) + correlation;
        }
    }
    for (int m = 0; m < MEMORIES; m++) {
        struct memory *memory = &tracker->memories[m];
        double kept = 1 - 1 / MEMORY_BLOCKS[m];
        memory->weights = memory->weights * kept + 1;
        memory->squared_weights = memory->squared_weights * kept * kept + 1;
    }
}

/* The pilots' rotation in radians a sample: a weighted fit of the correlations' angles to their lags. */
static double memory_rotation(const struct memory *memory, size_t length)
{
    double rotation = 0;
    double total_weight = 0;
    for (size_t place = 0, lag = 1; lag < length && place < MOST_LAGS; place++, lag = next_lag(lag)) {
        double complex correlation = memory->correlations[place];
        double weight = cabs(correlation) * lag * lag * (next_lag(lag) - lag);
        total_weight += weight;
        if (total_weight > 0) {
            rotation += wrapped(carg(correlation) - rotation * lag) / lag * weight / total_weight;
        }
    }
    return rotation;
}

/* The standard deviation of `memory_rotation`, by the Cramer-Rao bound at the SNR that the memory has seen. */
static double memory_deviation(const struct memory *memory, size_t length)
{
    double snr = cabs(memory->correlations[0]) / (memory->weights * (length - 1)) + 1e-12;
    double blocks = memory->weights * memory->weights / memory->squared_weights;
    double one_block = 6 / (snr * length * ((double)length * length - 1)) * (1 + 1 / (snr * length));
    return sqrt(one_block / blocks);
}

/* Takes in one block's pilots, and returns their rotation in radians a sample.
 *
 * A long memory has the least noise, and a short one follows a drift. This takes the longest that agrees with all
 * shorter ones.
 */
static double tracker_advance(struct tracker *tracker, const float complex *pilots, size_t length)
{
    if (tracker->pilot_symbols != length) {
        *tracker = (struct tracker){.pilot_symbols = length};
    }
    if (length < 2) {
        return 0;
    }
    tracker_add(tracker, pilots);
    double rotations[MEMORIES];
    for (int m = 0; m < MEMORIES; m++) {
        rotations[m] = memory_rotation(&tracker->memories[m], length);
        for (int shorter = 0; shorter < m; shorter++) {
            double allowed = AGREEMENT_SIGMAS * memory_deviation(&tracker->memories[shorter], length);
            if (fabs(wrapped(rotations[m] - rotations[shorter])) > allowed) {
                return wrapped(rotations[m - 1]);
            }
        }
    }
    return wrapped(rotations[MEMORIES - 1]);
}

/* The calibrated loop ------------------------------------------------------------------------------------------ */

#define FEWEST_FILTERS 32
#define MOST_FILTERS 2048
#define FORGETTING 0.98
#define TRIAL_REPORTS 50
#define LEAST_AGREEMENT 0.3

/* A Kalman filter of psi and of its step from block to block, in radians. */
struct filter {
    double phase;
    double step;
    double score; /* How well its predictions have lately agreed with the reports. */
};

/* Filters that start from steps all around the circle, as a single one could lock onto a false step. */
struct loop {
    struct filter filters[MOST_FILTERS];
    size_t count;
    size_t wanted_count; /* It holds from the filters' next start. */
    size_t best;
    uint64_t reports; /* Since the filters started. */
    uint64_t last_block;
    double phase_variance; /* These three are the covariance that all filters share. */
    double cross_term;
    double step_variance;
    double perfect_score;
    double phase_noise; /* The variances that psi and its step gain in a block. */
    double step_noise;
};

static void loop_configure(struct loop *loop, const struct radio_settings *settings)
{
    double period_s = settings->block_period_s;
    double wander = TAU * settings->carrier_hz * 1e-9 * settings->wander_ppb;
    /* The floors keep the filters of a perfect oscillator listening. */
    loop->phase_noise = 4 * TAU * settings->phase_noise_hz * period_s + 1e-5;
    loop->step_noise = 4 * wander * wander * period_s * period_s * period_s + 1e-10;
    /* Rare reports need many filters. More than are needed cost accuracy, as a false one wins more often. */
    double report_gap = ceil((double)settings->senders / settings->sounding_slots) / (1 - settings->feedback_loss);
    loop->wanted_count = FEWEST_FILTERS;
    while (loop->wanted_count < 2 * report_gap && loop->wanted_count < MOST_FILTERS) {
        loop->wanted_count *= 2;
    }
}

static void loop_start(struct loop *loop, uint64_t block)
{
    loop->count = loop->wanted_count;
    for (size_t k = 0; k < loop->count; k++) {
        loop->filters[k] = (struct filter){.step = TAU * k / loop->count};
    }
    loop->last_block = block;
    loop->phase_variance = 1e4;
    loop->cross_term = 0;
    loop->step_variance = pow(TAU / 2 / loop->count, 2);
    loop->perfect_score = 0;
}

/* Moves the covariance on by some blocks. */
static void loop_age(struct loop *loop, double gap)
{
    double gained = loop->step_noise * gap;
    loop->phase_variance += gap * (2 * loop->cross_term + loop->phase_noise + gap * (loop->step_variance + gained / 3));
    loop->cross_term += gap * (loop->step_variance + gained / 2);
    loop->step_variance += gained;
}

/* Takes in one measurement of psi. If no filter agrees with the reports after their trial, all start again. */
static void loop_update(struct loop *loop, uint64_t block, double measured, double variance)
{
    if (loop->reports == 0) {
        loop_start(loop, block);
    }
    double gap = (double)block - (double)loop->last_block;
    loop_age(loop, gap);
    double total = loop->phase_variance + variance;
    double phase_gain = loop->phase_variance / total;
    double step_gain = loop->cross_term / total;
    loop->step_variance -= step_gain * loop->cross_term;
    loop->cross_term *= 1 - phase_gain;
    loop->phase_variance *= 1 - phase_gain;
    loop->last_block = block;
    loop->reports++;

    double weight = 1 / (total + 0.25);
    loop->perfect_score = FORGETTING * loop->perfect_score + weight;
    loop->best = 0;
    for (size_t k = 0; k < loop->count; k++) {
        struct filter *filter = &loop->filters[k];
        double expected = filter->phase + filter->step * gap;
        double missed = wrapped(measured - expected);
        filter->phase = wrapped(expected + phase_gain * missed);
        filter->step += step_gain * missed;
        filter->score = FORGETTING * filter->score + weight * cos(missed);
        if (filter->score > loop->filters[loop->best].score) {
            loop->best = k;
        }
    }
    if (loop->reports >= TRIAL_REPORTS && loop->filters[loop->best].score < LEAST_AGREEMENT * loop->perfect_score) {
        loop->reports = 0;
    }
}

/* Psi in a block, or 0 before the first report. */
static double loop_predict(const struct loop *loop, uint64_t block)
{
    if (loop->reports == 0) {
        return 0;
    }
    const struct filter *best = &loop->filters[loop->best];
    return best->phase + best->step * ((double)block - (double)loop->last_block);
}

/* The sensor --------------------------------------------------------------------------------------------------- */

#define KEPT_ROUNDS (RADIO_LONGEST_FEEDBACK_DELAY + 1)

/* What the report on one block's sounding will be compared with. */
struct sounded_block {
    int32_t slot;
    double known_phase; /* The pilots' phase and the dither. The report less this is psi. */
    double variance;
};

struct sounded_round {
    uint64_t number;
    uint64_t first_block;
    size_t blocks;
    struct sounded_block *each;
};

struct radio {
    struct tracker tracker;
    struct loop loop;
    double loop_period_s; /* The block period for which the loop has learnt its step. */
    struct sounded_round kept[KEPT_ROUNDS];
    uint64_t random_state;
};

struct radio *radio_new(unsigned sensor)
{
    struct radio *radio = calloc(1, sizeof *radio);
    if (radio) {
        radio->random_state = sensor;
    }
    return radio;
}

static void forget_round(struct sounded_round *sounded)
{
    free(sounded->each);
    *sounded = (struct sounded_round){0};
}

static void forget_loop(struct radio *radio)
{
    for (size_t k = 0; k < KEPT_ROUNDS; k++) {
        forget_round(&radio->kept[k]);
    }
    radio->loop.reports = 0;
}

void radio_free(struct radio *radio)
{
    if (radio) {
        forget_loop(radio);
    }
    free(radio);
}

void radio_hear(struct radio *radio, const struct radio_feedback *feedback)
{
    struct sounded_round *sounded = &radio->kept[feedback->round % KEPT_ROUNDS];
    if (sounded->number != feedback->round || sounded->blocks != feedback->blocks) {
        return;
    }
    for (size_t block = 0; block < sounded->blocks; block++) {
        const struct sounded_block *own = &sounded->each[block];
        if (feedback->heard[block] && own->slot >= 0 && (size_t)own->slot < feedback->slots) {
            double reported = feedback->angles[block * feedback->slots + (size_t)own->slot];
            loop_update(&radio->loop, sounded->first_block + block, reported - own->known_phase, own->variance);
        }
    }
    forget_round(sounded);
}

/* Uniform from 0 to 1, by a linear congruential generator. */
static double random_fraction(struct radio *radio)
{
    radio->random_state = radio->random_state * 6364136223846793005u + 1442695040888963407u;
    return ldexp((double)(radio->random_state >> 11), -53);
}

/* What one block's pilots tell. */
struct estimate {
    double rotation; /* In radians a sample. What is sent must rotate as the pilots do. */
    double origin;   /* The sample at which the pilots' phase is taken. */
    double complex tone;
};

static struct estimate estimate(struct radio *radio, const struct radio_settings *settings, const float complex *pilots)
{
    struct estimate found = {0};
    if (settings->cfo_tracking) {
        found.rotation = tracker_advance(&radio->tracker, pilots, settings->pilot_symbols);
    } else {
        radio->tracker.pilot_symbols = 0;
    }
    /* An error in the rotation does not show in the pilots' middle. Aligned oscillators agree only at their start. */
    if (settings->calibrated) {
        found.origin = (settings->pilot_symbols - 1) / 2.0;
    }
    for (size_t n = 0; n < settings->pilot_symbols; n++) {
        found.tone += pilots[n] * phasor(-found.rotation * (n - found.origin));
    }
    return found;
}

/* Fills one block's sounding, and returns what its report will be compared with. */
static struct sounded_block sound(struct radio *radio, const struct radio_settings *settings,
                                  const struct estimate *found, int32_t slot, float complex *sounding)
{
    if (slot < 0) {
        return (struct sounded_block){.slot = slot};
    }
    /* On a steady link the report's rounding would always err the same way. A known random angle makes it noise. */
    double rounding = settings->feedback_bits ? ldexp(TAU, -(int)settings->feedback_bits) : 0;
    double dither = rounding * random_fraction(radio);
    double uplink_start = settings->pilot_symbols + settings->turnaround_samples;
    double start = uplink_start + (double)slot * settings->sounding_symbols - found->origin;
    for (size_t n = 0; n < settings->sounding_symbols; n++) {
        sounding[n] = phasor(dither + found->rotation * (start + n));
    }
    double tone_snr = pow(cabs(found->tone), 2) / settings->pilot_symbols + 1e-30;
    double link_power = tone_snr / (settings->pilot_symbols * power_ratio(settings->pilot_snr_db));
    double sounding_snr = link_power * settings->sounding_symbols * power_ratio(settings->data_snr_db);
    return (struct sounded_block){
        .slot = slot,
        .known_phase = carg(found->tone) + dither,
        .variance = 1 / (2 * tone_snr) + 1 / (2 * sounding_snr) + rounding * rounding / 12,
    };
}

/* Makes the loop ready for a round, and room for what it keeps of it. Returns false if memory is short. */
static bool prepare_loop(struct radio *radio, const struct radio_round *round)
{
    const struct radio_settings *settings = &round->settings;
    if (!settings->calibrated || settings->block_period_s != radio->loop_period_s) {
        forget_loop(radio);
        radio->loop_period_s = settings->block_period_s;
    }
    if (!settings->calibrated) {
        return true;
    }
    loop_configure(&radio->loop, settings);
    struct sounded_round *sounded = &radio->kept[round->number % KEPT_ROUNDS];
    forget_round(sounded);
    sounded->each = calloc(round->blocks, sizeof *sounded->each);
    if (!sounded->each) {
        return false;
    }
    sounded->number = round->number;
    sounded->first_block = round->first_block;
    sounded->blocks = round->blocks;
    return true;
}

bool radio_transmit(struct radio *radio, const struct radio_round *round, struct radio_burst *burst)
{
    const struct radio_settings *settings = &round->settings;
    if (!prepare_loop(radio, round)) {
        return false;
    }
    double data_start = settings->pilot_symbols + (double)settings->sounding_slots * settings->sounding_symbols;
    data_start += settings->turnaround_samples + settings->slot_delay_samples;
    for (size_t block = 0; block < round->blocks; block++) {
        struct estimate found = estimate(radio, settings, round->pilots + block * settings->pilot_symbols);
        if (settings->calibrated) {
            float complex *sounding = burst->sounding + block * settings->sounding_symbols;
            struct sounded_round *sounded = &radio->kept[round->number % KEPT_ROUNDS];
            sounded->each[block] = sound(radio, settings, &found, round->slots[block], sounding);
        }

        double psi = loop_predict(&radio->loop, round->first_block + block);
        double complex weight = phasor(-carg(found.tone) - psi + found.rotation * (data_start - found.origin));
        burst->weights[block] = weight;
        burst->frequency[block] = found.rotation / TAU;

        double complex advance = phasor(found.rotation);
        for (size_t n = block * settings->data_symbols; n < (block + 1) * settings->data_symbols; n++) {
            burst->samples[n] = weight * round->symbols[n];
            weight *= advance;
        }
    }
    return true;
}
