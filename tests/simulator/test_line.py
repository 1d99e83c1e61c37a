"""Pacing, line faults, the adapter and the gateway."""

import asyncio

from pymodbus.exceptions import ModbusIOException
import pytest

from simulator import ConextTL, Fault, Line

from .test_vendor_frames import with_crc

STATE, ONLINE = with_crc("01 03 17 00 00 01"), with_crc("01 03 02 00 03")
POWER, WATTS = with_crc("01 03 17 FE 00 01"), with_crc("01 03 02 00 A0")


def mbap(transaction, frame):
    return transaction.to_bytes(2) + (len(frame) - 2).to_bytes(4) + frame[:-2]


async def test_pacing(raw):
    device = ConextTL()
    wire = await raw(device)
    await wire.ask(STATE)
    request, reply = wire.line.frames
    expected = (8 + 7 + 2 * 3.5) * 10 / 9600 + 0.02
    assert (request[1:], reply[1:]) == (("request", STATE), ("reply", ONLINE))
    assert (reply.time - request.time, wire.line.busy_time) == pytest.approx([expected] * 2, 1e-3)
    device.response_time = 1.5
    assert (await wire.ask(STATE), await wire.listen(1)) == (b"", ONLINE)


@pytest.mark.parametrize(
    ("fault", "received"),
    [
        (Fault.DROP, WATTS),
        (Fault.LATE, ONLINE + WATTS),
        (Fault.LATE_OVERTAKEN, WATTS + ONLINE),
        (Fault.DUPLICATE, ONLINE + ONLINE + WATTS),
        (Fault.SHORT, with_crc("01 03 00") + WATTS),
        (Fault.WRITE_ACK, with_crc("01 10 17 00 00 01") + WATTS),
        (Fault.FOREIGN, with_crc("02 03 02 15 16") + WATTS),
        (Fault.BAD_CRC, bytes.fromhex("01 03 02 00 13") + ONLINE[-2:] + WATTS),
        (Fault.PIECES, ONLINE + WATTS),
        (Fault.BUSY, with_crc("01 83 06") + WATTS),
    ],
)
async def test_fault(raw, fault, received):
    wire = await raw(ConextTL())
    wire.line.inject(fault)
    first = await wire.ask(STATE)
    assert first + await wire.ask(POWER, wait=10) == received
    assert (first == b"") == (fault in (Fault.DROP, Fault.LATE, Fault.LATE_OVERTAKEN))
    assert (wire.line.faulted, wire.line.requests) == (1, 2)


async def test_stray_bytes_pieces_and_choice_of_request(raw):
    wire = await raw(ConextTL())
    wire.line.inject(Fault.DROP, unit=2)
    wire.line.inject(Fault.STRAY_AFTER, when=lambda request: request.address == 0x17FE)
    wire.line.inject(Fault.STRAY_BEFORE)
    wire.line.inject(Fault.PIECES)
    assert (await wire.ask(STATE))[1:] == ONLINE
    assert (await wire.ask(POWER))[:-1] == WATTS
    wire.line.frames.clear()
    await wire.ask(STATE)
    _, first, second, *_ = wire.line.frames
    assert 0.02 <= second.time - first.time <= 0.05


async def test_random_faults_are_seeded(raw):
    runs = []
    for _ in range(2):
        wire = await raw(ConextTL())
        wire.line.random_faults(0.25, seed=4)
        runs.append([await wire.ask(STATE, wait=7) for _ in range(100)])
    assert runs[0] == runs[1]
    assert 10 < sum(reply != ONLINE for reply in runs[0]) <= wire.line.faulted < 40


async def test_noise_and_split_requests(raw):
    wire = await raw(ConextTL())
    assert await wire.ask(STATE[:-1] + b"\0") == b""
    assert await wire.ask(STATE[:3], wait=0.01) + await wire.ask(STATE[3:]) == ONLINE


async def test_echo_and_chatter(raw):
    device = ConextTL()
    wire = await raw(device)
    wire.line.echo = True
    assert await wire.ask(STATE) == STATE + ONLINE
    device.silent = True
    assert await wire.ask(STATE) == STATE
    wire.line.chatter(1, count=1)
    overheard = with_crc("C8 03 00 00 00 01") + with_crc("C8 03 02 15 15")
    assert await wire.listen(2.5) == overheard * 2


@pytest.mark.parametrize(("relabel", "transaction"), [(False, 1), (True, 2)])
async def test_late_reply_behind_a_gateway(raw, relabel, transaction):
    wire = await raw(ConextTL(), rtu=False)
    wire.line.relabel_late = relabel
    wire.line.inject(Fault.LATE)
    assert await wire.ask(mbap(1, STATE)) == b""
    assert await wire.ask(mbap(2, POWER), wait=10) == mbap(transaction, ONLINE) + mbap(2, WATTS)


async def test_gateway_reports_a_silent_unit(raw):
    wire = await raw(ConextTL(2), rtu=False)
    assert await wire.ask(mbap(1, STATE)) == b""
    wire.line.gateway_errors = True
    assert await wire.ask(mbap(2, STATE)) == mbap(2, with_crc("01 83 0B"))


async def test_gateway_sockets(raw, dial):
    wire = await raw(ConextTL())
    line, port = wire.line, wire.port
    assert await wire.ask(STATE) == ONLINE
    line.mute_connections()
    fresh = await dial(line, port)
    assert (await wire.ask(STATE), await fresh.ask(STATE)) == (b"", ONLINE)
    assert line.connections == (2, 2)

    line.refuse_connections()
    with pytest.raises(ConnectionResetError):
        await fresh.listen(1)
    with pytest.raises(ConnectionRefusedError):
        await dial(line, port)

    await line.accept_connections()
    line.close_idle_after(5)
    wire = await dial(line, port)
    assert [await wire.ask(STATE, wait=4) for _ in range(2)] == [ONLINE] * 2
    await asyncio.sleep(2)
    assert wire.reader.at_eof()
    assert line.connections == (0, 3)


async def test_adapter_is_reopened_and_replugged(master, tmp_path):
    bus = await master(ConextTL())
    assert bus.line.connections.open == 1
    bus.client.close()
    assert bus.line.connections.open == 0
    assert await bus.client.connect()
    assert await bus.read(0x1700) == [3]
    bus.line.unplug()
    assert not (tmp_path / "tty").is_symlink()
    bus.client.close()
    bus.line.plug()
    assert await bus.client.connect()
    assert await bus.read(0x1700) == [3]


async def test_wrong_baud_rate_gets_no_answer(master):
    bus = await master(ConextTL(), baudrate=19200)
    with pytest.raises(ModbusIOException):
        await bus.read(0x1700)
    bus.line.baudrate = 19200
    assert await bus.read(0x1700) == [3]


async def test_a_late_modbus_tcp_reply_never_lands_inside_another(clock):
    """Modbus TCP has no checksum, so such a mixture would pass for a sound reply."""
    async with Line([ConextTL()]) as line:
        reader, writer = await asyncio.open_connection("127.0.0.1", await line.serve_tcp())
        line.late_by = 0.05
        line.inject(Fault.LATE_OVERTAKEN)
        line.inject(Fault.PIECES)
        writer.write(mbap(1, STATE) + mbap(2, POWER))
        received = await reader.readexactly(len(mbap(1, ONLINE) + mbap(2, WATTS)))
        writer.close()
    assert received == mbap(2, WATTS) + mbap(1, ONLINE)
