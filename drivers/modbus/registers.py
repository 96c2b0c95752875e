"""Encodes and decodes numbers in Modbus registers, and groups registers into read requests."""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, StrictInt, model_validator

from gridhelm.common.tables import Number, Table

Type = Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32"]
Bank = Literal["holding", "input", "coil", "discrete"]
BIT_BANKS = ("coil", "discrete")
"""Each address of these tables holds one bit, which is read as a register of 0 or 1."""
WordOrder = Literal["high-first", "low-first"]

MAX_REGISTERS = 125
"""The Modbus standard allows this many registers in one read."""
FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "u64": ">Q", "i64": ">q", "f32": ">f"}
# Some devices mark a missing float with the largest float.
_MAX_FLOAT = 1e30


class Register(Table):
    address: Annotated[int, Field(strict=True, ge=0, le=0xFFFF)]
    type: Type = "u16"
    table: Bank = "holding"
    word_order: WordOrder = "high-first"
    scale: Annotated[Number, Field(ge=-1e9, le=1e9)] = 1.0
    """The value of one count, in W, Wh, percent, V or seconds."""
    scale_factor: str | None = None
    """The register that holds a further power of ten."""
    missing: tuple[StrictInt, ...] = ()
    """The raw values that mean "no value"."""
    memory: Literal["ram", "flash", "unknown"] = "ram"
    """Where the device stores it. Only a register in RAM is written again with the value that it already holds."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if abs(self.scale) < 1e-9:
            raise ValueError("scale must not be 0")
        if self.table in BIT_BANKS and self.type != "u16":
            raise ValueError("a coil or a discrete input is one bit, and has no type")
        if self.end > 0x10000:
            raise ValueError("the value runs past the last address")
        return self

    @property
    def size(self) -> int:
        return struct.calcsize(FORMATS[self.type]) // 2

    @property
    def end(self) -> int:
        return self.address + self.size

    def decode(self, words: Sequence[int]) -> float | None:
        data = struct.pack(f">{self.size}H", *self._ordered(words))
        (raw,) = struct.unpack(FORMATS[self.type], data)
        is_marked = int.from_bytes(data) in self.missing or (self.type != "f32" and raw in self.missing)
        return float(raw * self.scale) if abs(raw) < _MAX_FLOAT and not is_marked else None

    def encode(self, value: float, *, round_up: bool = False) -> list[int]:
        """Return the words for a value. One beyond the type's range is clamped, and never wraps round."""
        raw = value / self.scale
        if self.type == "f32":
            raw = min(max(raw, -_MAX_FLOAT), _MAX_FLOAT) + 0.0
        else:
            span = 1 << 16 * self.size
            lowest = -span // 2 if self.type.startswith("i") else 0
            raw = min(max(math.ceil(raw) if round_up else round(raw), lowest), lowest + span - 1)
        return self._ordered(struct.unpack(f">{self.size}H", struct.pack(FORMATS[self.type], raw)))

    def _ordered(self, words: Sequence[int]) -> list[int]:
        return list(words if self.word_order == "high-first" else reversed(words))


class Span(NamedTuple):
    table: Bank
    start: int
    end: int


def span_of(*registers: Register) -> Span:
    return Span(registers[0].table, min(one.address for one in registers), max(one.end for one in registers))


def join(spans: Iterable[Span], max_registers: int, max_gap: int) -> list[Span]:
    """Merge spans into few read requests, such that each span lies wholly in one request."""
    blocks: list[Span] = []
    for span in sorted(spans):
        last = blocks[-1] if blocks else None
        is_near = last is not None and last.table == span.table and span.start - last.end <= max_gap
        if last and is_near and span.end - last.start <= max_registers:
            blocks[-1] = last._replace(end=max(last.end, span.end))
        else:
            blocks.append(span)
    return blocks
