import pytest

from uavwpt_gym import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TWO = "frequency_mhz,level_dbm,efficiency\n900,-10,30\n900,0,55\n2400,-10,3\n2400,0,5\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("input (dBm),efficiency (%)\n-10,30\n0,55\n", {}),
        ("Pin [mW];PCE\n1;0,55\n0,1;0,3\n".encode("utf-16"), {}),
        ("RF input (µW)\tDC output (W)\tVout (V)\n100\t3e-5\t1\n1000\t5.5e-4\t2\n", {}),
        ("input,efficiency\ndBm,%\n-10,30%\n0,55%\n", {}),
        (TWO, {"frequency": 900}),
        ("Pin (dBm),868 MHz,2.4 GHz\n-10,1,30\n0,2,55\n", {"frequency": 2400}),
    ],
)
def test_curves_as_datasheets_give_them(saved, content, options):
    harvester = Scenario([0], harvester={"file": saved(content), **options}).harvester
    assert (*harvester["input"], *harvester["output"]) == pytest.approx((1e-4, 1e-3, 3e-5, 5.5e-4))


def test_noise_at_the_foot_counts_as_zero_with_a_note(saved):
    with pytest.warns(UserWarning, match=r"negative readings.*row 3"):
        scenario = Scenario([0], harvester=str(saved("dBm,eff (%)\n-20,0.01\n-15,-0.02\n-10,30\n0,55\n")))
    assert scenario.harvester["output"] == pytest.approx((0, 0, 3e-5, 5.5e-4))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO, "900, 2400 MHz; say which with --frequency"),
        ("input,efficiency\n-10,30\n0,55\n", "needs a unit of power"),
        ("dBm,eff (%)\n-15,-20\n0,55\n", "row 2: the efficiency is -20%"),
        ("dBm,eff (%)\n-10,30\n-10,31\n", "rows 2 and 3 have the same input"),
        ("dBm,eff (%)\n-10,30\n-9,3\n", "row 3: the output falls"),
        ("a,b\n1,2\n", "needs one column for the input"),
    ],
)
def test_doubtful_curves_are_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        Scenario([0], harvester=saved(content))
