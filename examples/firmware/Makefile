# Needs avr-gcc and avr-libc (Debian: apt-get install gcc-avr avr-libc).
BUILD ?= build
PYTHON ?= python3
# The folder of apnealab.h: in this checkout, or else in the installed package.
INCLUDE ?= $(or $(wildcard ../../firmware_model/native),$(shell $(PYTHON) -c \
	'import apnealab.firmware_model.native as native; print(*native.__path__)'))
AVR_FLAGS = -mmcu=atmega328p -DF_CPU=16000000UL -std=gnu11 -Os -g -Wall -Wextra -Werror

$(BUILD)/monitor.elf: main.c detector.c
	@command -v avr-gcc >/dev/null || \
		{ echo "avr-gcc is missing. Debian: apt-get install gcc-avr avr-libc"; exit 1; }
	@mkdir -p $(BUILD)
	avr-gcc $(AVR_FLAGS) -I"$(INCLUDE)" $^ -o $@
