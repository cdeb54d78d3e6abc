from nemclear.clients.cli.display import print_table

COLUMNS = ["variant", "incentive_price", "units.SA_BATTERY.size_scale", "reserve cost $", "consumer change $"]
ROWS = [[0, 200, 1, 135120.48, 686092.83], [1, 8000, 2, 3237764.02, 18000482.76]]


def test_narrow_terminal_splits_table_between_columns(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    print_table("Variants", COLUMNS, ROWS)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 60
    assert [line.split() for line in lines if line.split()[:1] == ["1"]] == [
        ["1", "8000", "2"],
        ["1", "3,237,764.02", "18,000,482.76"],
    ]


def test_piped_output_is_not_wrapped(capsys):
    print_table("Variants", COLUMNS, ROWS)
    assert capsys.readouterr().out.splitlines()[-1].split() == [
        "1",
        "8000",
        "2",
        "3,237,764.02",
        "18,000,482.76",
    ]


def test_only_small_fractional_columns_get_four_decimals(capsys):
    print_table("Sizes", ["cents", "share", "large"], [[-0.03, 0.4805, 12.3456]])
    assert capsys.readouterr().out.split()[-3:] == ["-0.03", "0.4805", "12.35"]
