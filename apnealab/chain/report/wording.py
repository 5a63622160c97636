"""Puts a night into words, for the terminal, the page and the notebook alike."""

import math
from collections.abc import Iterator

from apnealab.chain.report.circuits import circuit_remarks
from apnealab.chain.result import NightResult
from apnealab.chain.setup import Setup
from apnealab.report.notebook import card
from apnealab.report.wording import Headline, count, percent
from apnealab.scoring import respiratory
from apnealab.scoring.report.wording import score_headlines, score_sentence
from apnealab.sim.events import severity
from apnealab.sim.quantities import format_duration

_NOTABLE_LOSS = 0.2


def verdict(night: NightResult) -> str:
    """Return the night's result in one sentence."""
    if night.events is None:
        text = "This device does not detect respiratory events."
        if night.spo2_arms is not None:
            text = f"SpO2 is off by {night.spo2_arms:.1f} points RMS. {text}"
        return text
    if night.score is None:
        return (
            f"Detected {count(len(respiratory(night.events)), 'event')}, with no truth to score by."
        )
    return score_sentence(night.score)


def night_headlines(night: NightResult) -> Iterator[Headline]:
    """Yield the metrics of detection and measurement that the night has."""
    if night.ahi is not None:
        truth = "no truth given"
        if night.true_ahi is not None:
            truth = f"truth is {night.true_ahi:.1f}, {severity(night.true_ahi)}"
        yield Headline("AHI", f"{night.ahi:.1f} /h", f"{severity(night.ahi)}; {truth}")
    if night.score:
        yield from score_headlines(night.score)
    if night.spo2_arms is not None:
        yield Headline("SpO2 error", f"{night.spo2_arms:.1f} %", "Arms, in points of saturation")
    if night.pulse_rate_error_bpm is not None:
        yield Headline(
            "Pulse rate error", f"{night.pulse_rate_error_bpm:.1f} bpm", "RMS, beat by beat"
        )


def remarks(night: NightResult) -> Iterator[str]:
    """Yield a sentence for each thing that an engineer would point out about the run."""
    if night.score:
        for kind, (found, total) in night.score.by_kind().items():
            if found < total / 2 and night.score.false_negatives > 2:
                yield f"It missed {total - found} of the {total} {kind} events."
    if (spo2 := night.readings.get("spo2")) is not None and len(spo2):
        missing = sum(map(math.isnan, spo2.values)) / len(spo2)
        if missing > _NOTABLE_LOSS:
            yield f"The oximeter could not read SpO2 for {percent(missing)} of the night."
    yield from circuit_remarks(night)
    yield from _firmware_remarks(night)


def firmware_headlines(night: NightResult, setup: Setup) -> Iterator[Headline]:
    """Yield the firmware's load, losses, memory, alarm latency and battery life."""
    firmware, mcu = night.firmware, night.device.mcu
    program = "your binary" if setup.firmware else mcu.scheduler
    yield Headline("Load", percent(firmware.load), f"{mcu.profile}, {program}")
    missed = count(firmware.missed_deadlines, "missed deadline")
    yield Headline("Dropped samples", f"{firmware.dropped_samples:,}", missed)
    yield Headline("RAM", f"{firmware.ram_bytes:,} B", f"of {mcu.ram_bytes:,}")
    if night.alarms.latency_s is not None:
        detail = f"median, to the sound; {count(len(night.alarms.times_s), 'alarm')}"
        yield Headline("Event to alarm", f"{night.alarms.latency_s:.1f} s", detail)
    if (power := firmware.power) and power.battery_life_h is not None:
        detail = f"at {1e3 * power.battery_a:.3g} mA"
        if power.battery_a != power.estimated_battery_a:
            detail += f" as stated; the parts add up to {1e3 * power.estimated_battery_a:.3g} mA"
        yield Headline("Battery life", f"{power.battery_life_h:,.0f} h", detail)


def _firmware_remarks(night: NightResult) -> Iterator[str]:
    """Yield remarks on faults with no effect, resets, lost data, false alarms and the battery."""
    firmware, device = night.firmware, night.device
    parts = {"link-loss": device.uart, "full-card": device.sd, "swapped-leds": device.led}
    for kind in sorted({fault.kind for fault in night.scenario.faults}):
        if kind in parts and parts[kind] is None:
            yield f"The {kind} fault has no effect: the device lacks that part."
    if firmware.resets_s:
        first = format_duration(firmware.resets_s[0])
        yield f"The processor was reset {count(len(firmware.resets_s), 'time')}, first at {first}."
    if firmware.missed_deadlines or firmware.dropped_samples:
        missed = count(firmware.missed_deadlines, "deadline")
        dropped = count(firmware.dropped_samples, "sample")
        yield f"The firmware missed {missed} and dropped {dropped}."
    if firmware.uart and firmware.uart.frames_lost:
        yield f"The serial link lost {count(firmware.uart.frames_lost, 'frame')}."
    if firmware.uart and firmware.uart.frames_dropped:
        yield f"The radio had no link for {count(firmware.uart.frames_dropped, 'frame')}."
    if firmware.sd and firmware.sd.bytes_lost:
        yield f"The log on the card lacks {count(firmware.sd.bytes_lost, 'byte')}."
    if false_s := night.alarms.false_s:
        yield f"It raised {count(len(false_s), 'false alarm')}."
    life_h = firmware.power.battery_life_h if firmware.power else None
    if life_h is not None and 3600 * life_h < night.duration_s:
        yield f"The battery would be flat after {format_duration(3600 * life_h)}."


def night_card(night: NightResult, setup: Setup) -> str:
    """Return the HTML card that a notebook shows for a night."""
    length = format_duration(night.duration_s)
    subject = f"{length} of {night.scenario.name} on {night.device.name}, seed {night.seed}"
    headlines = [*night_headlines(night), *firmware_headlines(night, setup)]
    return card(verdict(night), subject, headlines, remarks(night))
