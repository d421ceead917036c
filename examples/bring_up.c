/* Brings the core up from a processor: restore, calibrate, save and track.
 *
 *     dbfcal generate -o ip
 *     cc -std=c99 -Iip -DCORE_BASE=0x40000000 -c bring_up.c
 */
#include <stddef.h>
#include <stdint.h>

#include "dbfcal_core.h"

/* Define these two yourself if the core is not mapped into memory. */
#ifndef CORE_READ
#define CORE_WORD(offset) (*(volatile uint32_t *)((uintptr_t)CORE_BASE + (offset)))
#define CORE_READ(offset) CORE_WORD(offset)
#define CORE_WRITE(offset, word) (CORE_WORD(offset) = (word))
#endif

/* Runs a command and gives its events. It always ends: the core times out on a missing pulse. */
static uint32_t run(uint32_t command)
{
    uint32_t events;
    CORE_WRITE(DBFCAL_REG_EVENTS, UINT32_MAX);
    CORE_WRITE(DBFCAL_REG_COMMAND, command);
    do {
        events = CORE_READ(DBFCAL_REG_EVENTS);
    } while (!(events & DBFCAL_EVENT_DONE));
    return events;
}

/* `image` comes from non-volatile memory, and may be blank: the core refuses a bad one. It is
 * replaced after a good calibration. Gives the number of channels that failed, or -1. */
int bring_up(uint32_t image[DBFCAL_SAVED_WORDS], double sample_rate_hz, double bandwidth_hz,
             double duration_s)
{
    dbfcal_chirp chirp = dbfcal_chirp_words(sample_rate_hz, bandwidth_hz, duration_s, 0);
    int failed = 0;

    if (CORE_READ(DBFCAL_REG_ID) != DBFCAL_ID || CORE_READ(DBFCAL_REG_CHANNELS) != DBFCAL_CHANNELS)
        return -1;

    /* A channel that fails below then keeps its stored coefficients. */
    for (size_t word = 0; word < DBFCAL_SAVED_WORDS; word++)
        CORE_WRITE(DBFCAL_REG_IMAGE(word), image[word]);
    run(DBFCAL_COMMAND_RESTORE);

    CORE_WRITE(DBFCAL_REG_REPLICA, DBFCAL_REPLICA_CHIRP);
    CORE_WRITE(DBFCAL_REG_REPLICA_LENGTH, chirp.replica_length);
    CORE_WRITE(DBFCAL_REG_CHIRP_START, chirp.chirp_start);
    CORE_WRITE(DBFCAL_REG_CHIRP_RATE, chirp.chirp_rate);
    CORE_WRITE(DBFCAL_REG_BAND_CENTER, chirp.band_center);
    CORE_WRITE(DBFCAL_REG_BAND_WIDTH, chirp.band_width);
    if (run(DBFCAL_COMMAND_CALIBRATE) & DBFCAL_EVENT_ABORTED)
        return -1;
    for (size_t channel = 0; channel < DBFCAL_CHANNELS; channel++)
        failed += CORE_READ(DBFCAL_REG_STATUS(channel)) != DBFCAL_STATUS_OK;

    if (!failed) {
        run(DBFCAL_COMMAND_SAVE);
        for (size_t word = 0; word < DBFCAL_SAVED_WORDS; word++)
            image[word] = CORE_READ(DBFCAL_REG_IMAGE(word));
    }

    /* From here on the core needs the processor only when it raises `irq`. */
    CORE_WRITE(DBFCAL_REG_SMOOTHING, 2);
    CORE_WRITE(DBFCAL_REG_DRIFT_PHASE, dbfcal_fixed(5.0 / 360, 24));
    CORE_WRITE(DBFCAL_REG_EVENTS, UINT32_MAX);
    CORE_WRITE(DBFCAL_REG_INTERRUPT_ENABLE, DBFCAL_EVENT_FAILED | DBFCAL_EVENT_DRIFT);
    CORE_WRITE(DBFCAL_REG_TRACK_INTERVAL, 1000);
    return failed;
}
