"""The layout of a reply to function 43, with which a device names its maker and product.

The reply has a header of seven bytes, the last of which counts the objects. Each object is an
id, a length and that many bytes.
"""

from collections.abc import Mapping

from modbus_connection import ModbusProtocolError

_HEADER = 7
_BASIC_CONFORMITY = 1


def reply_size(data: bytes) -> int | None:
    """Return the size of the reply that `data` starts with, or None if it is incomplete."""
    if len(data) < _HEADER:
        return None
    size = _HEADER
    for _ in range(data[_HEADER - 1]):
        if len(data) < size + 2:
            return None
        size += 2 + data[size + 1]
    return size if size <= len(data) else None


def decode_reply(pdu: bytes) -> tuple[dict[int, bytes], int | None]:
    """Return the objects in a reply, and the id to ask for next if more follow."""
    if len(pdu) < _HEADER:
        raise ModbusProtocolError("malformed identification")
    objects: dict[int, bytes] = {}
    rest = pdu[_HEADER:]
    while rest:
        if len(rest) < 2:
            raise ModbusProtocolError("malformed identification")
        end = 2 + rest[1]
        objects[rest[0]], rest = rest[2:end], rest[end:]
    return objects, pdu[5] if pdu[4] else None


def encode_reply(head: bytes, objects: Mapping[int, bytes]) -> bytes:
    """Return one complete reply that starts with `head` and holds these objects."""
    body = b"".join(bytes((key, len(value))) + value for key, value in objects.items())
    return head + bytes((_BASIC_CONFORMITY, 0, 0, len(objects))) + body
