/* detector.c on an ATmega328P. A timer samples A0, the main loop runs the detector and sends a
 * frame each second, and the processor sleeps in between.
 *
 *     make -C examples/firmware
 *     apnealab run breath-hold-test --device thermocouple \
 *         --firmware examples/firmware/build/monitor.elf
 */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdlib.h>
#include <string.h>

#include "apnealab.h"

#define SAMPLE_HZ 100
#define BAUD 115200UL
#define SAMPLE_SLOTS 32 /* both rings hold a power of two, so that their counters may wrap */
#define BYTE_SLOTS 64

static volatile uint16_t samples[SAMPLE_SLOTS];
static volatile uint8_t samples_in, samples_out;
static volatile char bytes[BYTE_SLOTS];
static volatile uint8_t bytes_in, bytes_out;
static uint16_t event_count, alarm;

ISR(TIMER1_COMPA_vect)
{
    ADCSRA |= _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    if ((uint8_t)(samples_in - samples_out) < SAMPLE_SLOTS)
        samples[samples_in++ % SAMPLE_SLOTS] = ADC;
}

ISR(USART_UDRE_vect)
{
    if (bytes_out != bytes_in)
        UDR0 = bytes[bytes_out++ % BYTE_SLOTS];
    if (bytes_out == bytes_in)
        UCSR0B &= ~_BV(UDRIE0);
}

static void send(const char *text)
{
    for (; *text; text++) {
        while ((uint8_t)(bytes_in - bytes_out) == BYTE_SLOTS) {
        }
        bytes[bytes_in % BYTE_SLOTS] = *text;
        bytes_in++;
        UCSR0B |= _BV(UDRIE0);
    }
}

static void send_number(uint32_t number, uint8_t least_digits)
{
    char text[11];
    for (uint8_t digits = strlen(ultoa(number, text, 10)); digits < least_digits; digits++)
        send("0");
    send(text);
}

/* The thermocouple monitor's frame. Dashes stand for the pulse rate and the SpO2. */
static void send_frame(void)
{
    send("h---is---qp");
    send_number(event_count, 4);
    send(alarm ? "ea1\n" : "ea0\n");
}

void apnealab_report(uint32_t start_ms, uint32_t duration_ms, const char *kind)
{
    send("event ");
    send_number(start_ms, 1);
    send(" ");
    send_number(duration_ms, 1);
    send(" ");
    send(kind);
    send("\n");
}

void apnealab_read_out(const char *name, int32_t value)
{
    if (strcmp(name, "event_count") == 0)
        event_count = value;
    else if (strcmp(name, "alarm") == 0)
        alarm = value;
}

static void start_peripherals(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + BAUD / 2) / BAUD - 1;
    UCSR0B = _BV(TXEN0);
    ADMUX = _BV(REFS0);                                        /* A0, against the supply */
    ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); /* the clock / 128 */
    ADCSRA |= _BV(ADSC); /* the first conversion takes longer, so it is not used */
    loop_until_bit_is_clear(ADCSRA, ADSC);
    (void)ADC;
    OCR1A = F_CPU / 8 / SAMPLE_HZ - 1;
    TCCR1B = _BV(WGM12) | _BV(CS11); /* count to OCR1A at the clock / 8 */
    TIMSK1 = _BV(OCIE1A);
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
}

static uint16_t next_sample(void)
{
    /* The instruction after sei always runs, so no sample slips in between the test and sleep. */
    cli();
    while (samples_out == samples_in) {
        sei();
        sleep_cpu();
        cli();
    }
    sei();
    uint16_t code = samples[samples_out % SAMPLE_SLOTS];
    samples_out++;
    return code;
}

int main(void)
{
    uint32_t time_ms = 0;
    start_peripherals();
    for (;;) {
        for (uint8_t count = 0; count < SAMPLE_HZ; count++) {
            int32_t airflow = next_sample();
            detector_sample(time_ms += 1000 / SAMPLE_HZ, &airflow);
        }
        send_frame();
    }
}
