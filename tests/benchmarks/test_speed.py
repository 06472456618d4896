from numpy.testing import assert_allclose

from pysindy_ilts.benchmarks import speed


def test_the_textbook_loop_does_the_same_work():
    a, b = speed._rows(1001)
    assert_allclose(speed._textbook(a, b), speed._published(a, b).coef_, rtol=1e-8)


def test_every_ratio_is_printed(capsys):
    speed.main(["--rows", "300", "--repeats", "1"])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 14
    assert all(float(line.split()[0]) > 0 for line in lines)
