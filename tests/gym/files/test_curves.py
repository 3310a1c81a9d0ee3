import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavwpt_gym import Scenario, Trajectory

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
        ("input (?W),efficiency (%)\n10,20\n1000,50\n", "needs a unit of power"),
        ("input___W_,efficiency (%)\n10,20\n1000,50\n", "may have lost a µ"),
        ("input (dBm),uncertainty (%),Wirkungsgrad\n-20,2,0.2\n0,3,0.5\n", "one for the output or the efficiency"),
        ("Ausgang (dBm),efficiency (%)\n-20,20\n0,50\n", "needs one column for the input"),
        ("a,b\n1,2\n", "needs one column for the input"),
    ],
)
def test_doubtful_curves_are_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        Scenario([0], harvester=saved(content))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_both_kinds_of_curve_are_read_from_a_workbook(tmp_path):
    efficiency = [["input (dBm)", "efficiency (%)"], [-10, 30], [0, 55]]
    loss = [["distance (m)", "path loss (dB)"], [1, 30], [100, 70]]
    path = workbook(tmp_path / "lab.xlsx", harvester=efficiency, channel=loss)
    with pytest.raises(ValueError, match=r'several sheets.*"sheet"'):
        Scenario([0], channel=path)
    site = Scenario([0], **{key: {"file": path, "sheet": key} for key in ("harvester", "channel")})
    assert site.harvester["output"] == pytest.approx((3e-5, 5.5e-4)) and site.channel["gain"] == [1e-3, 1e-7]


def test_per_cent_cells_that_may_be_fractions_are_refused(tmp_path):
    with pytest.raises(ValueError, match="they may be fractions"):
        Scenario([0], harvester=workbook(tmp_path / "lab.xlsx", one=[["dBm", "eff (%)"], [-10, 0.3], [0, 0.55]]))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("distance (m),gain (dB)\n1,-30\n100,-70\n", {}),
        ("Range [km];Path loss [dB]\n0,1;70,0\n0,001;30,0\n".encode("utf-16"), {}),
        ("d_m\tgain (linear)\tantenna gain (dBi)\n1\t1e-3\t2\n100\t1e-7\t2\n", {}),
        ("distance,pathloss\nm,linear\n1,1000\n100,1e7\n", {}),
        ("Field test, May\ndist (cm),S21 (dB),std (dB)\n100,-30,1\n10000,-70,3\n", {}),
        ("distance_m,PL_dB\n1,30\n100,70\n", {}),
        ("f (MHz),d (m),loss (dB)\n915,1,30\n915,100,70\n2400,1,40\n2400,100,80\n", {"frequency": 915}),
        ("d (m),loss 915 MHz (dB),loss 2.4 GHz (dB)\n1,20,30\n100,60,70\n", {"frequency": 2400}),
    ],
)
def test_channels_as_people_measure_them(saved, content, options):
    """Each is the default free space, out to 100 m."""
    site = Scenario([0, 12], channel={"file": saved(content), **options})
    assert site.energy(Trajectory([0, 20], [0, 0])) == pytest.approx([0.2 / 25, 0.2 / 169], rel=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("d (m),gain (dB)\n1,-30\n9,-50\n12,-49\n", "row 4: the gain rises with distance, by 1 dB.*envelope"),
        ("d (m),gain (dB)\n1,-30\n9,-50\n9,-49\n", "rows 3 and 4 have the same distance.*envelope"),
        ("d (m),gain (dB)\n1,30\n9,50\n", "row 2: .*a gain is negative"),
        ("d (m),path loss (dB)\n1,-30\n9,-50\n", "row 2: .*a path loss is positive"),
        ("d (m),path loss\n1,30\n9,50\n", "needs a unit"),
        ("d (m),gain (dBm)\n1,-30\n9,-50\n", "needs a unit of a ratio"),
        ("d (m),RSSI (dBm)\n1,-30\n9,-50\n", "subtract the sent one"),
        ("d (m),excess path loss (dB)\n1,0\n9,2\n", "the whole gain"),
        ("distance 千米,gain (dB)\n1,-30\n9,-50\n", "needs one of the units"),
        ("distance,gain (dB)\n1,-30\n9,-50\n", "needs one of the units"),
        ("d (m),gain\n1,-30\n9,-50\n", "needs a unit of a ratio"),
        ("d (in),gain (dB)\n1,-30\n9,-50\n", "needs one of the units"),
        ("ground distance (m),gain (dB)\n0,-30\n9,-50\n", "along the ground"),
    ],
)
def test_doubtful_channels_are_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        Scenario([0], channel=saved(content))


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(30, 90)), min_size=1, max_size=12))
def test_the_envelope_is_the_least_falling_curve_above_the_readings(tmp_path_factory, readings):
    readings = [(1, 40), *readings, (31, 70)]
    path = tmp_path_factory.mktemp("channel") / "loss.csv"
    path.write_text("d (m),loss (dB)\n" + "".join(f"{distance},{loss}\n" for distance, loss in readings))
    channel = Scenario([0], channel={"file": path, "envelope": True}).channel
    for here, _ in readings:
        least_loss = min(loss for distance, loss in readings if distance >= here)
        assert channel.gain(here, 1.0) == pytest.approx(10 ** (-least_loss / 10))


def test_a_scenarios_file_names_its_channel_from_its_own_folder(saved):
    saved("d (m),loss (dB)\n1,30\n100,70\n", "loss.csv")
    assert Scenario.load(saved('nodes = [0]\nchannel = "loss.csv"\n', "site.toml")).channel["distance"] == [1, 100]


def test_a_later_sheet_keeps_its_header(tmp_path):
    path = workbook(tmp_path / "site.xlsx", notes=[["x"], [7]], nodes=[["x (km)"], [0.01], [0.02]])
    assert Scenario.load(path, layer="nodes").nodes == (10, 20)
