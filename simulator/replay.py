"""Serves a register capture or a diagnostics download as an inverter."""

from collections.abc import Mapping
import json
from os import PathLike
from pathlib import Path
from typing import Self

from .device import Device
from .families import FAMILIES
from .protocol import IDENTIFY, READS, WRITE_COIL, WRITES, Request
from .registers import Space

FORMAT = 1
SPACE_NAMES: tuple[Space, ...] = ("holding", "input", "coil")


class ReplayError(ValueError):
    """The data cannot be served. The message says why."""


class Replay(Device):
    """Fixed registers. Writes are accepted and read back, and have no other effect."""

    def __init__(self, data: object, unit_id: int | None = None) -> None:
        """Serve parsed JSON, at its own address unless another is given."""
        content = _mapping(data, "The file")
        content = _mapping(content.get("data", content), '"data"')
        self.model: str | None = None
        family: Device | None = None
        if content.keys() & {"format", "registers"}:
            self.model = _model(content)
            family = FAMILIES[self.model]()
            own_unit = _whole(content.get("unit_id"), '"unit_id"', 1, 255)
            content = _mapping(content.get("registers"), '"registers"')
        else:
            own_unit = 1
        self.registers = {space: _words(content, space) for space in SPACE_NAMES}
        if not any(self.registers.values()):
            raise ReplayError(
                'There are no registers. Expected {"holding": {"40000": 21365}}, '
                "or an inverter's diagnostics download"
            )
        if unknown := content.keys() - set(SPACE_NAMES):
            raise ReplayError(f'"{min(unknown)}" is not one of {", ".join(SPACE_NAMES)}')
        super().__init__(own_unit if unit_id is None else unit_id, "", 0)
        self._family = family
        self.functions = (*READS, *WRITES)
        if family:
            self.functions = tuple(code for code in family.functions if code != IDENTIFY)
            self.broadcast_functions = family.broadcast_functions
            self.gap = family.gap
            self.max_read = family.max_read
            self.must_start_mapped = family.must_start_mapped
        for space, words in self.registers.items():
            for address, word in words.items():
                self.tables[space].fixed(address, [word])
        self._power_up()

    @classmethod
    def from_file(cls, path: str | PathLike[str], unit_id: int | None = None) -> Self:
        """Load a JSON file in UTF-8, UTF-16 or UTF-32."""
        try:
            raw = Path(path).read_bytes()
            # Only digits and ASCII keys are used, so a name in a legacy code page does no harm.
            text = raw.decode(json.detect_encoding(raw), errors="replace")
            return cls(json.loads(text, object_pairs_hook=_unique), unit_id)
        except OSError as error:
            raise ReplayError(f"{path}: {error.strerror}") from error
        except json.JSONDecodeError as error:
            where = f"line {error.lineno}, column {error.colno}"
            found = repr(error.doc[error.pos :][:20]) if error.doc[error.pos :] else "nothing"
            hint = ". Save the file as UTF-8" if "\ufffd" in error.doc else ""
            raise ReplayError(
                f"{path}: not valid JSON at {where}: {error.msg}, found {found}{hint}"
            ) from error
        except (ValueError, RecursionError) as error:
            raise ReplayError(f"{path}: {error}") from error

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        # A read may start at any address that the family has, even if the file lacks it.
        # Likewise, a file may hold only one of the coils that are read all at once.
        if self._family and (self.gap is not None or space == "coil"):
            for other in range(address, address + count):
                if other in self._family.tables[space] and other not in self.tables[space]:
                    self.tables[space].fixed(other, [self.gap or 0])
        return super()._read(space, address, count)

    def _accept(self, request: Request) -> dict[int, int]:
        # Coils get negative keys, to keep them apart from holding registers.
        if request.function == WRITE_COIL:
            return {~request.address: request.values[0]}
        return dict(enumerate(request.values, request.address))

    def _take(self, values: dict[int, int]) -> None:
        for key, word in values.items():
            self.tables["coil" if key < 0 else "holding"].fixed(max(key, ~key), [word])


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result: dict[str, object] = {}
    for key, value in pairs:
        if key in result and result[key] != value:
            raise ReplayError(f'"{key}" appears twice, with different values')
        result[key] = value
    return result


def _mapping(value: object, what: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise ReplayError(f"{what} must be a JSON object, not {value!r:.40}")
    return value


def _model(content: Mapping[str, object]) -> str:
    if (version := content.get("format")) not in (FORMAT, str(FORMAT)):
        raise ReplayError(f'"format" is {version!r}; this simulator reads format {FORMAT}')
    model = content.get("model")
    if not isinstance(model, str) or model not in FAMILIES:
        raise ReplayError(f'"model" is {model!r}; expected one of {", ".join(FAMILIES)}')
    return model


def _whole(value: object, what: str, low: int, high: int) -> int:
    number = value
    if isinstance(value, str) and value.strip().isdecimal():
        number = int(value)
    if not isinstance(number, int | float) or not low <= number <= high or number % 1:
        raise ReplayError(f"{what} is {value!r:.40}; expected a whole number from {low} to {high}")
    return int(number)


def _words(content: Mapping[str, object], space: Space) -> dict[int, int]:
    highest = 1 if space == "coil" else 0xFFFF
    return {
        _whole(address, f'An address in "{space}"', 0, 0xFFFF): _whole(
            word, f"The value at {space} {address}", 0, highest
        )
        for address, word in _mapping(content.get(space, {}), f'"{space}"').items()
    }
