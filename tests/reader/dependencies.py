"""The other columns that a blob is decoded with: docs/format/attributes.md, "Dependencies"."""

from collections.abc import Callable
from dataclasses import dataclass

from metadata import Column
from primitives import Cursor, require

FIRST = 2
LAST = 1


@dataclass(frozen=True)
class Dependencies:
    basis: int
    return_contexts: list[int]  # one for each point
    references: list[list[int]]  # the bits of the values, not their keys


def read_dependencies(
    cursor: Cursor, count: int, columns: list[Column], keys: Callable[[int], list[int]]
) -> Dependencies:
    """`keys` gives a column's keys in the order of its blob."""

    def bytes_named(name: str) -> list[int] | None:
        numbers = [n for n, column in enumerate(columns) if (column.name, column.type) == (name, "u8")]
        return keys(numbers[0]) if numbers else None

    basis = cursor.byte()
    require(basis <= 2, f"unknown basis {basis}")
    listed = cursor.take(3) if basis == 2 else b""
    numbers = [cursor.varint() for _ in range(cursor.varint())]
    require(len(numbers) <= 2 and all(3 <= n < len(columns) for n in numbers), "wrong references")
    references = [[columns[number].value_bits(key) for key in keys(number)] for number in numbers]
    if basis == 0:
        return Dependencies(basis, [0] * count, references)

    owns = [FIRST | LAST] * count
    returns, totals = bytes_named("return_number"), bytes_named("number_of_returns")
    if returns and totals:
        owns = [FIRST * (n <= 1) + LAST * (n >= total) for n, total in zip(returns, totals, strict=True)]
    if basis == 2 and (classes := bytes_named("classification")):
        places = [listed.index(number) if number in listed else 3 for number in classes]
        owns = [own + 4 * place for own, place in zip(owns, places, strict=True)]
    pairs = zip(owns, [3, *owns], strict=False)
    return_contexts = [own + (4 * before if basis == 1 else 16 * (own == before)) for own, before in pairs]
    return Dependencies(basis, return_contexts, references)
