import re

import pytest

from pysindy_ilts.__main__ import main


def test_stlsq_fails_where_ours_is_exact(capsys):
    main([])
    out = capsys.readouterr().out
    assert "x' = -10.000 x + 10.000 y" in out
    assert re.search(r"STLSQ: \d+ false", out)
    assert "outliers: exactly the right terms" in out
    assert 250 < int(re.search(r"Trimmed (\d+) of 1001 rows", out)[1]) < 303


@pytest.mark.parametrize("options", [["--corruption", "stuck"], ["--repair", "--noise", "0.005"]])
def test_options_and_the_picture(options, capsys, tmp_path):
    main(["--system", "lotka-volterra", "--save", str(tmp_path / "fit.png"), *options])
    assert "outliers: exactly the right terms" in capsys.readouterr().out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fraction", "10"], "fraction=10"),
        (["--seed", "-1"], "--seed -1"),
        (["--save", "no/such/fit.png"], "no folder"),
    ],
)
def test_refusals(options, message, capsys):
    with pytest.raises(SystemExit):
        main(options)
    assert message in capsys.readouterr().err
