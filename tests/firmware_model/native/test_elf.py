"""Reading ELF files, and refusing those that are no program for the chip."""

import subprocess
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from apnealab.firmware_model.native.elf import memories_in
from apnealab.sim.errors import InputError
from tests.firmware_model.compiled import needs_avr
from tests.firmware_model.native.sketches import sketch


@needs_avr
def test_what_is_no_program_for_the_chip_is_refused(cli, tmp_path, monitor):
    def refusal(content):
        (tmp_path / "given.elf").write_bytes(content)
        printed = cli("run", "--firmware", "given.elf")
        assert (printed.code, printed.err.count("\n")) == (2, 1)
        return printed.err

    def built(*options):
        return sketch(tmp_path, "", options=options).read_bytes()

    whole = monitor.read_bytes()
    assert "not an ELF file" in refusal(b"")
    assert "Intel HEX" in refusal(b":100000000C9434000C943E000C943E000C943E0082\n")
    assert "is for ARM" in refusal(whole[:18] + bytes([40, 0]) + whole[20:])
    for length in (20, 500, len(whole) // 2, len(whole) - 1):
        assert "cut short" in refusal(whole[:length])
    assert "object file" in refusal(built("-mmcu=atmega328p", "-c"))
    assert "built for the atmega168" in refusal(built("-mmcu=atmega168"))


@needs_avr
def test_the_flash_image_is_that_of_objcopy_and_damage_gives_only_input_errors(monitor, tmp_path):
    whole = monitor.read_bytes()
    subprocess.run(["avr-objcopy", "-O", "binary", monitor, tmp_path / "flash"], check=True)
    assert memories_in(whole) == ((tmp_path / "flash").read_bytes(), b"")

    @given(st.dictionaries(st.integers(0, 150), st.integers(0, 255)), st.integers(0, len(whole)))
    def check(changes, length):
        damaged = bytes(changes.get(at, byte) for at, byte in enumerate(whole[:151])) + whole[151:]
        for content in (damaged, damaged[:length]):
            with suppress(InputError):
                assert 0 < len(memories_in(content)[0]) <= 32_768

    check()
