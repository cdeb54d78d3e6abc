"""Seeded random mutations of valid files."""

import io
import re
import zipfile

FRAGMENTS = [
    *"\",;|\t\n\r\0 .-+/:e()[]{}<>&=#$'0\\",
    *("9" * 400, "1e999", "1e308", "-1", "nan", "inf", "null", "true", "²", "٣", "\ufeff", "\xa0", "\u2028"),
    *("T", "+23:59", "Total", " -   ", "(kW)", "(UTC)", "45299.5", "Source: x", "\\ud800", "[]", "{}", '""'),
    *("0001-01-01T00:00:00+10:00", "9999-12-31T23:59:59-10:00", "31/02/2024", "24:00"),
]
_TOKEN = re.compile(rb"[\w.:+-]+")
_VALUE = re.compile(rb'(?:(?<==")|(?<=: "))[^"]*|(?:(?<=: )|(?<== ))[-\d.]+')
_ELEMENT = re.compile(rb' \w+="[^"]*"|<[^<>]*/>|<(\w+)[^<>]*>.*?</\1>')
_EDGE_VALUES = [b"", b"0", b"-1", b"11", b"0.5", b"1e308", b"-1e308", b"1e-320", b"NaN", b"Infinity", b"x"]


def mutate_bytes(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        data = rng.choice(
            [
                _splice_bytes,
                _splice_bytes,
                _replace_token,
                _replace_token,
                _replace_token,
                _move_or_repeat_line,
                _move_or_repeat_line,
                _truncate,
            ]
        )(data, rng)
    return data


def mutate_values(data, rng):
    """Return mostly well-formed XML, JSON or TOML, with values changed and elements deleted or repeated."""
    for _ in range(rng.choice([1, 2, 3])):
        data = rng.choice(
            [_replace_value, _replace_value, _replace_value, _repeat_or_delete_element, mutate_bytes]
        )(data, rng)
    return data


def mutate_zip_member(archive, rng):
    """Return the zip with one member mutated and valid checksums, so that the member's parser is reached."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as source, zipfile.ZipFile(buffer, "w") as copy:
        target_name = rng.choice([name for name in source.namelist() if "theme" not in name])
        for name in source.namelist():
            copy.writestr(
                name, mutate_bytes(source.read(name), rng) if name == target_name else source.read(name)
            )
    return buffer.getvalue()


def _splice_bytes(data, rng):
    offset = rng.randrange(len(data) + 1)
    replacement = rng.choice(
        [rng.choice(FRAGMENTS).encode()] * 6 + [b"", b"", rng.randbytes(1), rng.randbytes(20)]
    )
    return data[:offset] + replacement + data[offset + rng.choice([0, 0, 1, 1, 6]) :]


def _replace_token(data, rng):
    """Replace one token and keep the syntax valid, so that the mutation reaches the value parsers."""
    if not (tokens := list(_TOKEN.finditer(data))):
        return data
    match, replacement = (
        rng.choice(tokens),
        rng.choice([rng.choice(tokens)[0], rng.choice(FRAGMENTS).encode(), b""]),
    )
    return data[: match.start()] + replacement + data[match.end() :]


def _replace_value(data, rng):
    if not (values := list(_VALUE.finditer(data))):
        return data
    match, replacement = (
        rng.choice(values),
        rng.choice([*_EDGE_VALUES, rng.choice(FRAGMENTS).encode(), rng.choice(values)[0]]),
    )
    return data[: match.start()] + replacement + data[match.end() :]


def _repeat_or_delete_element(data, rng):
    match = _ELEMENT.search(data, rng.randrange(len(data) + 1))
    return data[: match.start()] + match[0] * rng.choice([0, 0, 2]) + data[match.end() :] if match else data


def _move_or_repeat_line(data, rng):
    lines = data.split(b"\n")
    line = lines.pop(rng.randrange(len(lines)))
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), line)
    return b"\n".join(lines)


def _truncate(data, rng):
    return data[: rng.randrange(len(data) + 1)]
