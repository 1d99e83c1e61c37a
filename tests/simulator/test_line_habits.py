"""The switches that make a line slow or odd, seen as raw Modbus TCP bytes."""

from simulator import ConextCL36

LIMIT_REPLY = bytes.fromhex("0001 0000 0007 01 03 04 0055 03E8")


def read(address=0x138E, count=2, *, unit=1, function=3):
    return bytes.fromhex(f"0001 0000 0006 {unit:02X} {function:02X} {address:04X} {count:04X}")


async def test_reply_delay(raw):
    wire = await raw(ConextCL36(), rtu=False)
    wire.line.reply_delay = (4, 8)
    assert await wire.ask(read() * 2, 3.9) == b""
    assert await wire.listen(13) == LIMIT_REPLY * 2


async def test_drops_while_busy(raw):
    wire = await raw(ConextCL36(), rtu=False)
    wire.line.reply_delay, wire.line.drops_while_busy = (4, 8), True
    assert await wire.ask(read()) == b""
    assert await wire.ask(read(), 20) == LIMIT_REPLY


async def test_deaf_after_connect(raw):
    wire = await raw(ConextCL36(), rtu=False)
    wire.line.deaf_after_connect = 5
    assert [await wire.ask(read(), 3) for _ in range(3)] == [b"", b"", LIMIT_REPLY]


async def test_longest_read(raw):
    wire = await raw(ConextCL36(), rtu=False)
    wire.line.longest_read = 32
    assert len(await wire.ask(read(0x138A, 32, function=4))) == 9 + 64
    assert await wire.ask(read(0x138A, 33, function=4)) == b""


async def test_short_exception_length(raw):
    wire = await raw(ConextCL36(), rtu=False)
    wire.line.short_exception_length = True
    assert await wire.ask(read(7)) == bytes.fromhex("0001 0000 0002 01 83 02")
    assert await wire.ask(read()) == LIMIT_REPLY


async def test_address_0_is_a_broadcast_unless_a_device_has_it(raw):
    wire = await raw(device := ConextCL36(), rtu=False)
    assert await wire.ask(read(unit=0)) == b""
    device.unit_id = 0
    assert await wire.ask(read(unit=0)) == LIMIT_REPLY[:6] + b"\0" + LIMIT_REPLY[7:]
