"""An invalid case file raises an InputError with a line, a path and a cause."""

import random
import re

import pytest

from nemclear.clearing.rhs import compute_right_hand_sides
from nemclear.clients.aemo.case_file import MAX_CASE_BYTES, read_case_file
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.synthetic_case import make_sample_case

VALID_FILE = make_sample_case().to_xml()


def capture_input_error(data, **options):
    with pytest.raises(InputError) as caught:
        read_case_file(data, **options)
    return caught.value


@pytest.mark.parametrize(
    ("old", "new", "path", "cause"),
    [
        ('BandAvail1="300"', 'BandAvail1="NaN"', "TraderPeriod[COAL]/Trade[ENOF]/@BandAvail1", "finite"),
        (
            'BandAvail1="300"',
            'BandAvail1="-3"',
            "TraderPeriod[COAL]/Trade[ENOF]",
            "greater than or equal to 0",
        ),
        ('PriceBand1="20"', 'PriceBand1="20,5"', "TradeTypePriceStructure[ENOF]/@PriceBand1", "'20,5'"),
        ('PriceBand1="20"', 'PriceBand1="2|0"', "TradeTypePriceStructure[ENOF]/@PriceBand1", "'2|0'"),
        (' BandAvail2="100"', "", "Trade[ENOF]/@BandAvail2", "missing"),
        ('PriceBand1="20"', 'PriceBand1="99"', "Trade[ENOF]", "must not decrease"),
        (' MaxAvail="400"', "", "Trade[ENOF]/@MaxAvail", "missing"),
        (' HighBreakpoint="370"', "", "Trade[R6SE]/@HighBreakpoint", "missing"),
        (' Direction="LOAD"', "", "@Direction", "missing"),
        (' UIGF="62.5"', "", "TraderPeriod[WIND]/@UIGF", "missing"),
        ('"InitialMW" Value="220"', '"InitialMW" Value="inf"', "Trader[COAL]", "finite"),
        ('"InitialMW" Value="220"', '"Other" Value="220"', "Trader[COAL]", "InitialMW"),
        ('"WIND" RegionID="B"', '"WIND" RegionID="Z"', "TraderPeriod[WIND]/@RegionID", "unknown region 'Z'"),
        ('<Trader TraderID="WIND"', '<Trader TraderID="COAL"', "Trader[COAL]/@TraderID", "duplicate"),
        ('Factor="1" TradeType="ENOF"', 'Factor="nan" TradeType="ENOF"', "GenericConstraint[LINE]", "finite"),
        ('Type="GE"', 'Type="GT"', "GenericConstraint[R6]/@Type", "unknown value"),
        ('Limit="101" Factor', 'Limit="-7" Factor', "Interconnector[AB]/LossModel", "must rise"),
        ('VoLL="17500"', 'VoLL="0"', "Case/@VoLL", "positive"),
        ("2025-01-15T", "15/01/2025 ", "Period/@PeriodID", "needs a time"),
        (' MaxAvail="400"', ' MaxAvail="0" MaxAvail="400"', "Trade[ENOF]/@MaxAvail", "duplicate attribute"),
        ('VoLL="17500"', 'VoLL="1" VoLL="17500"', "Case/@VoLL", "duplicate attribute"),
        ('TraderID="COAL"', 'TraderID="&#xD800;"', "", "not valid Unicode"),
        ('RHS="55"', 'RHS="?"', "ConstraintSolution[LINE]/@RHS", "'?'"),
    ],
)
def test_invalid_value_is_reported_with_its_path(old, new, path, cause):
    assert old.encode() in VALID_FILE
    error = capture_input_error(VALID_FILE.replace(old.encode(), new.encode(), 1))
    assert path in error.path
    assert cause in error.cause


def test_invalid_value_is_reported_with_its_line():
    line = VALID_FILE[: VALID_FILE.index(b'UIGF="62.5"')].count(b"\n") + 1
    assert capture_input_error(VALID_FILE.replace(b'UIGF="62.5"', b'UIGF="x"')).path.startswith(
        f"line {line},"
    )
    resaved = b"\n\n" + VALID_FILE.replace(b'UIGF="62.5"', b'UIGF="x"').replace(b"\n", b"\r\n")
    assert capture_input_error(resaved).path.startswith(f"line {line + 2},")


def test_syntax_error_in_an_unread_section_is_reported():
    line = VALID_FILE[: VALID_FILE.index(b"<ScadaValues ")].count(b"\n") + 1
    assert capture_input_error(VALID_FILE.replace(b"<ScadaValues ", b"<ScadaValues <")).path == f"line {line}"


def test_truncated_file_is_rejected():
    for length in range(1, len(VALID_FILE) - 1, 97):
        assert "not well-formed" in capture_input_error(VALID_FILE[:length]).cause


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"{}", "not well-formed"),
        (b"<html/>", "NemSpdInputs"),
        (VALID_FILE * 2, "not well-formed"),
        (b"<n:a>" * 200_000 + b"</n:a>" * 200_000, "nested too deeply"),
    ],
    ids=["empty", "json", "html", "concatenated", "deeply nested"],
)
def test_other_files_are_rejected(data, cause):
    assert cause in capture_input_error(data).cause


def test_oversized_input_is_rejected():
    assert "too large" in capture_input_error(bytes(MAX_CASE_BYTES + 1)).cause


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_expanded(tmp_path, encoding):
    private = tmp_path / "private.txt"
    private.write_text("PRIVATE")
    nested_entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
    body = VALID_FILE.decode().partition("\n")[2]
    for entities, old, new in (
        (f'<!ENTITY e0 "ha">{nested_entities}', "COAL", "&e9;"),
        ('<!ENTITY e0 "ha">', "COAL", "&e0;"),
        (f'<!ENTITY e0 SYSTEM "{private.as_uri()}">', "<Case ", "&e0;<Case "),
    ):
        error = capture_input_error(
            f"<!DOCTYPE NEMSPDCaseFile [{entities}]>{body.replace(old, new)}".encode(encoding)
        )
        assert error.path == "DOCTYPE"
        assert "PRIVATE" not in str(error)


ODD_VALUES = (
    b"",
    b" ",
    b"NaN",
    b"-1",
    b"0",
    b"1e400",
    b"1e12",
    b"-1e12",
    b"1e-320",
    b"0.5",
    b"A",
    b"COAL",
    b"x" * 300,
)
ODD_VALUES += (
    b"True",
    b"BDOF",
    b"LDOF",
    b"R5RE",
    b"U",
    b"G",
    b"B",
    b"X",
    b"0001-01-01T00:00:00+10:00",
    b"9999-12-31T23:59:59Z",
)


def mutate_file(data, rng):
    lines = data.splitlines(keepends=True)
    for _ in range(rng.randint(1, 3)):
        index = rng.randrange(len(lines))
        line, draw = lines[index], rng.random()
        attribute = rng.choice(list(re.finditer(rb' \w+="([^"]*)"', line)) or [None])
        if attribute and draw < 0.65:
            lines[index] = line[: attribute.start(1)] + rng.choice(ODD_VALUES) + line[attribute.end(1) :]
        elif attribute and draw < 0.8:
            lines[index] = line[: attribute.start()] + line[attribute.end() :]
        elif line.endswith(b"/>\n") or draw > 0.97:
            lines[index] = rng.choice([b"", line * 2, line[:5] + rng.randbytes(1) + line[5:]])
    return b"".join(lines)


def test_fuzzed_files_give_a_case_or_an_input_error():
    read_count = error_count = 0
    for seed in range(400):
        try:
            case = read_case_file(
                mutate_file(VALID_FILE, random.Random(seed)), computed_rhs=seed % 2 == 1
            ).case
            compute_right_hand_sides(case)
            read_count += 1
        except InputError:
            error_count += 1
    assert min(read_count, error_count) > 50
