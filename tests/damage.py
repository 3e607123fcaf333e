"""Seeded damage, for the property that every reader gives a value or one clear refusal."""

import random
import re

from bow_sim import InputError

SCRAPS = [*"[]{}:,-#&*!|>'\"?%\t\n\0 ", "", "null", "[]", "{}", "<<: ", "*a ", "&a ", "1e400", "\u2028", "\x85", "0"]
NUMBERS = [
    "0",
    "-1",
    "2",
    "0.5",
    "1e-300",
    "1e6",
    "1e300",
    "NaN",
    "-Infinity",
    "null",
    "true",
    "[]",
    "{}",
    '"x"',
    "9" * 30,
]
BYTES = [b"", b"\0", b"\xff", b"\x80", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\xc0\x7f"]


def damaged(sample, count):
    """Copies of text or bytes, each with a few stretches replaced: in half of the texts, only its numbers."""
    rng = random.Random(0)
    for _ in range(count):
        copy, keeps_syntax = sample, isinstance(sample, str) and rng.random() < 0.5
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(copy) + 1)
            if keeps_syntax and (numbers := list(re.finditer(r"(?<=[ \[,])-?\d[\d.]*", copy))):
                number = rng.choice(numbers)
                at, scrap, replaced = number.start(), rng.choice(NUMBERS), len(number[0])
            elif isinstance(sample, str):
                scrap, replaced = rng.choice(SCRAPS), rng.randint(0, 8)
            else:
                scrap = rng.choice([*BYTES, rng.randbytes(1), rng.randbytes(8)])
                replaced = rng.choice([len(scrap)] * 6 + [0, 3, len(copy)])
            copy = copy[:at] + scrap + copy[at + replaced :]
        yield copy


def refusals(read, path, sample, count):
    """The messages for those damaged copies that `read` refuses. Any other exception is let through."""
    messages = []
    for copy in damaged(sample, count):
        path.write_bytes(copy.encode() if isinstance(copy, str) else copy)
        try:
            read(path)
        except InputError as error:
            messages.append(str(error))
    assert all(path.name in message and "\n" not in message for message in messages)
    return messages
