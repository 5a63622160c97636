"""What an AVR's ELF file puts into flash and EEPROM. Nothing else in the file is obeyed."""

import hashlib
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from apnealab.sim.errors import InputError
from apnealab.sim.files import check_file

CHIP = "atmega328p"

_MAX_ELF_BYTES = 50_000_000
_FLASH_BYTES, _EEPROM_BYTES = 32_768, 1024
_RAM_ADDRESS, _EEPROM_ADDRESS, _FUSE_ADDRESS = 0x800000, 0x810000, 0x820000  # avr-ld's map
_HEADER = struct.Struct("<16xHH8xIII4xHHH2x")
_SEGMENT = struct.Struct("<II4xII12x")
_AVR, _EXECUTABLE, _LOADED = 83, 2, 1  # EM_AVR, ET_EXEC and PT_LOAD
_FAMILY_BITS, _AVR5 = 0x7F, 5
_OTHER_MACHINES = {3: "x86", 40: "ARM", 62: "x86-64", 94: "Xtensa", 183: "ARM64", 243: "RISC-V"}
_CHIP_NOTE = re.compile(rb"AVR\0.{32}\0(at\w{1,20})\0", re.DOTALL)  # left by avr-libc's start-up
_HOW_TO_BUILD = f"Give the .elf file that avr-gcc -mmcu={CHIP} links."


class _Header(NamedTuple):
    kind: int
    machine: int
    segments_at: int
    sections_at: int
    flags: int
    segments: int
    section_bytes: int
    sections: int


@dataclass(frozen=True)
class Binary:
    name: str
    digest: str
    flash: bytes = field(repr=False)
    eeprom: bytes = field(repr=False)


def read_binary(path: Path) -> Binary:
    check_file(path, max_bytes=_MAX_ELF_BYTES)
    data = path.read_bytes()
    try:
        flash, eeprom = memories_in(data)
    except InputError as error:
        raise InputError(f"{path} {error} {_HOW_TO_BUILD}") from None
    return Binary(path.name, hashlib.sha256(data).hexdigest(), flash, eeprom)


def memories_in(data: bytes) -> tuple[bytes, bytes]:
    """The images of flash and EEPROM."""
    if not data.startswith(b"\x7fELF"):
        raise InputError(f"is {'Intel HEX, ' if data.startswith(b':') else ''}not an ELF file.")
    header = _Header(*_HEADER.unpack(_part(data, 0, _HEADER.size)))
    _check_is_whole_and_for_the_chip(header, data)
    segments = _part(data, header.segments_at, header.segments * _SEGMENT.size)
    flash, eeprom = bytearray(), bytearray()
    for kind, offset, address, size in _SEGMENT.iter_unpack(segments):
        if kind != _LOADED or not size:
            continue
        if address < _RAM_ADDRESS:
            _place(flash, "flash", _FLASH_BYTES, address, _part(data, offset, size))
        elif _EEPROM_ADDRESS <= address < _FUSE_ADDRESS:
            start = address - _EEPROM_ADDRESS
            _place(eeprom, "EEPROM", _EEPROM_BYTES, start, _part(data, offset, size))
    if not flash:
        raise InputError("holds no code.")
    return bytes(flash), bytes(eeprom)


def _check_is_whole_and_for_the_chip(header: _Header, data: bytes) -> None:
    if header.machine != _AVR:
        machine = _OTHER_MACHINES.get(header.machine, "another processor")
        raise InputError(f"is for {machine}, not an AVR.")
    if header.kind != _EXECUTABLE:
        raise InputError("is an object file, not a linked program.")
    # The table of sections comes last, and a file without it may have lost the chip's name too.
    _part(data, header.sections_at, header.sections * header.section_bytes)
    note = _CHIP_NOTE.search(data)
    chip = note[1].decode() if note else None
    if header.flags & _FAMILY_BITS != _AVR5 or chip not in (None, CHIP, CHIP.removesuffix("p")):
        raise InputError(f"was built for {f'the {chip}' if chip else 'another AVR'}.")


def _part(data: bytes, start: int, size: int) -> bytes:
    if start + size > len(data):
        raise InputError("is cut short or damaged.")
    return data[start : start + size]


def _place(memory: bytearray, name: str, room: int, start: int, content: bytes) -> None:
    if (end := start + len(content)) > room:
        raise InputError(f"needs {end:,} bytes of {name}, and the {CHIP} has {room:,}.")
    memory += b"\xff" * (end - len(memory))
    memory[start:end] = content
