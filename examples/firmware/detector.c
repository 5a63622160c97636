/* Threshold crossing in integers: airflow that crosses its early mean is breathing, and a long
 * wait for that is an apnea. It runs unchanged in apnealab and, with main.c, on an ATmega328P.
 *
 *     apnealab run breath-hold-test --device thermocouple --detector examples/firmware/detector.c
 */
#include <stdbool.h>

#include "apnealab.h"

APNEALAB_DETECTOR(.inputs = "airflow", .outputs = "events event_count alarm",
                  .cycles_per_sample = 120, .ram_bytes = 32);

#define LEARNING_START_MS 40000UL
#define LEARNING_END_MS 60000UL
#define MIN_GAP_MS 2500UL /* a crossing sooner than this after the last one is ignored */
#define MIN_APNEA_MS 10000UL
#define ALARM_MS 30000UL

static int64_t sum;
static int32_t learned, threshold, apneas;
static uint32_t breath_ms, latest_ms;
static bool is_watching, is_above, has_crossed, in_apnea, is_ringing;

static void begin_to_watch(uint32_t time_ms, int32_t airflow)
{
    /* Division rounds towards zero, and the threshold has to round down. */
    threshold = learned ? (sum < 0 ? sum - learned + 1 : sum) / learned : airflow;
    is_watching = true;
    is_above = airflow > threshold;
    breath_ms = time_ms;
    apnealab_read_out("event_count", 0);
    apnealab_read_out("alarm", 0);
}

static void end_pause(void)
{
    if (in_apnea)
        apnealab_report(breath_ms, latest_ms - breath_ms, "apnea");
    in_apnea = false;
    breath_ms = latest_ms;
}

void detector_sample(uint32_t time_ms, const int32_t *values)
{
    int32_t airflow = values[0];
    latest_ms = time_ms;
    if (time_ms < LEARNING_END_MS) {
        if (time_ms >= LEARNING_START_MS) {
            sum += airflow;
            learned++;
        }
        return;
    }
    if (!is_watching)
        begin_to_watch(time_ms, airflow);

    if (!in_apnea && time_ms - breath_ms > MIN_APNEA_MS) {
        in_apnea = true;
        apnealab_read_out("event_count", ++apneas);
    }
    if (is_above != (airflow > threshold)) {
        is_above = !is_above;
        if (!has_crossed || time_ms - breath_ms >= MIN_GAP_MS)
            end_pause();
        has_crossed = true;
    }
    if (is_ringing != (time_ms - breath_ms > ALARM_MS)) {
        is_ringing = !is_ringing;
        apnealab_read_out("alarm", is_ringing);
    }
}

void detector_stop(void)
{
    end_pause();
}
