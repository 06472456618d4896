import re

import pytest

from pysindy_ilts.__main__ import main


def test_stlsq_fails_on_outliers_and_trimming_rows_fails_on_noise(capsys):
    main([])
    lorenz, _ = capsys.readouterr().out.split("\nculture: ")
    truth, precise, noisy = lorenz.split("\nlorenz: 101 of 1001 samples are bad")
    assert "x' = -10.000 x + 10.000 y" in truth
    for out in precise, noisy:
        assert re.search(r"STLSQ, given a threshold: \d+ false", out)
        assert "TrimmedSINDy, given only the library: exactly the right terms" in out
    assert "outliers: exactly the right terms" in precise
    assert 250 < int(re.search(r"Trimmed (\d+) of 1001 rows", precise)[1]) < 303
    assert "It warns" not in precise
    assert re.search(r"outliers: \d+ false.*It warns.*TrimmedSINDy, given", noisy, re.DOTALL)


@pytest.mark.parametrize("seed", ["1", "2"])
def test_one_noise_level_makes_one_record_and_the_culture_follows(seed, capsys):
    main(["--noise", "0.02", "--seed", seed])
    lorenz, culture = capsys.readouterr().out.split("\nculture: ")
    assert re.findall(r"bad \(spikes\), (.*)", lorenz) == ["with 2% noise on every reading"]
    lines = re.findall(r"(\S+) +(\S+) +(\S+) +(\S+) to (\S+)\n", culture)
    assert [name for name, *_ in lines] == ["mu", "K", "d", "Y"]
    for true, fitted, low, high in (map(float, numbers) for _, *numbers in lines):
        assert abs(fitted - true) < high - low < true
    assert "It warns" not in culture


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
