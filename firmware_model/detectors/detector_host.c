/* The main() around a user's detector. c_detector.py sends it requests. */
#include "../native/apnealab.h"
#include "../toolchain/child.h"

enum { DESCRIBE, START, SAMPLES, STOP };
enum { MAX_INPUTS = 16, MAX_FINDINGS_IN_A_CALL = 100 };

struct finding {
    uint32_t row, is_event, start_ms, duration_ms;
    int32_t value;
    char name[32];
};

__attribute__((weak)) struct apnealab_description apnealab_description;
__attribute__((weak)) void detector_start(void) {}
__attribute__((weak)) void detector_stop(void) {}

static uint32_t row, findings_in_call;

static void add_finding(struct finding finding, const char *name)
{
    if (!name || !*name || strlen(name) >= sizeof finding.name)
        fail("a kind or a reading's name must have 1 to 31 characters");
    if (++findings_in_call > MAX_FINDINGS_IN_A_CALL)
        fail("it gave over 100 events and readings in one call, as an endless loop would");
    finding.row = row;
    strcpy(finding.name, name);
    add_to_reply(&finding, sizeof finding);
}

void apnealab_report(uint32_t start_ms, uint32_t duration_ms, const char *kind)
{
    if (start_ms > INT32_MAX || duration_ms > INT32_MAX)
        fail("it reported an event with a negative start or length");
    add_finding((struct finding){.is_event = 1, .start_ms = start_ms, .duration_ms = duration_ms},
                kind);
}

void apnealab_read_out(const char *name, int32_t value)
{
    add_finding((struct finding){.value = value}, name);
}

static void describe(void)
{
    const struct apnealab_description *given = &apnealab_description;
    char text[1024];
    snprintf(text, sizeof text, "%lu\n%lu\n%.480s\n%.480s", (unsigned long)given->cycles_per_sample,
             (unsigned long)given->ram_bytes, given->inputs ? given->inputs : "airflow",
             given->outputs ? given->outputs : "events");
    add_to_reply(text, strlen(text));
}

/* Each row holds a time and the value of each input. */
static void take_samples(void)
{
    static double *table;
    size_t width = (size_t)receive_number(), rows = receive_numbers(&table) / width;
    for (row = 0; row < rows; row++) {
        const double *cells = table + row * width;
        int32_t values[MAX_INPUTS] = {0};
        for (size_t input = 1; input < width; input++)
            values[input - 1] = (int32_t)cells[input];
        progress->position = (uint64_t)cells[0];
        progress->steps++;
        findings_in_call = 0;
        detector_sample((uint32_t)cells[0], values);
    }
}

int main(int count, char **arguments)
{
    if (count != 4)
        return 1;
    join_parent(arguments + 1);
    for (;;) {
        int command = (int)receive_number();
        row = findings_in_call = 0;
        switch (command) {
        case DESCRIBE: describe(); break;
        case START: detector_start(); break;
        case SAMPLES: take_samples(); break;
        case STOP: detector_stop(); break;
        }
        send_reply();
    }
}
