import mne
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from core.errors import SynchrostateError
from core.io.channels.names import canonical_name, lobe_by_name
from core.io.channels.positions import builtin_positions, find_lobes, spread_evenly
from core.io.channels.scalp import find_scalp
from core.io.paths import given_channel_names
from core.model.recordings import Inspection
from core.stages.read.layout import plan_layout
from tests.core.io.formats import CHANNELS
from tests.core.io.loader import data_settings, preprocess_settings

SPELLINGS = {
    "Fp1": ["FP1", "EEG FP1-REF", "Fp1.", "EEG Fp1-LE", "Fp1-A1", "Fp1:M2", "'Fp1'", "Fp1 (uV)"],
    "T7": ["T3", "EEG T3-Avg", "t7", "T3-A1A2"],
    "P8": ["T6"],
    "Cz": ["CZ", "Cz..", "VREF", "EEG.Cz"],
    "AFF1h": ["aff1H"],
    "E7": ["e007", "EEG E7"],
    "Fp1-F7": ["EEG FP1-F7"],
    "T7-P7": ["T3-T5"],
    "EEG 001": ["EEG 001"],
    "Лоб": [" Лоб "],
}
TEN_TEN = builtin_positions("biosemi64")


def scalp_of(names, montage=None, stored=None):
    info = mne.create_info(names, 100, "eeg").set_montage(stored)
    return find_scalp(info, "s.edf", data_settings(".", montage=montage))


def inspection(channels, bad=()):
    positions = {name: TEN_TEN[name] for name in channels if name in TEN_TEN}
    return Inspection(250, list(channels), list(bad), [], positions, {"all": 9}, 0, 1)


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(name):
    assert {canonical_name(each) for each in [name, *SPELLINGS[name]]} == {name}


def test_what_is_not_scalp_eeg_is_left_out():
    others = ["EEG A2-A1", "M1", "VEOG", "ECG ECG", "X", "Photic", "EXG3"]
    scalp = scalp_of(CHANNELS + others)
    assert (list(scalp.names), scalp.left_out) == (CHANNELS, others)
    # Without positions, only a name can tell.
    assert list(scalp_of(["1", "rear", "LEFT_EAR", "Nose"]).names) == ["1", "rear"]


def test_a_shared_reference_is_told_from_a_bipolar_chain():
    assert list(scalp_of(["F3-Cz", "F4-Cz", "O1-Cz"]).names.values()) == ["F3", "F4", "O1"]
    chain = scalp_of(["Fz-Cz", "Cz-Pz", "F3-C3"])
    assert (list(chain.names.values()), chain.positions) == (["Fz-Cz", "Cz-Pz", "F3-C3"], {})


def test_channels_of_one_name_are_not_guessed_at(said):
    assert list(scalp_of(["T3", "T7", "Cz", "Pz"]).names) == ["Cz", "Pz"]
    assert "More than one channel is named T7" in said()


@pytest.mark.parametrize("cap", ["biosemi128", "biosemi256", "GSN-HydroCel-129", "GSN-HydroCel-32"])
def test_caps_are_recognised_by_their_names(cap):
    info = mne.create_info(mne.channels.make_standard_montage(cap).ch_names, 100, "eeg")
    expected = {each["ch_name"]: tuple(each["loc"][:3]) for each in info.set_montage(cap)["chs"]}
    assert scalp_of(info.ch_names).positions == expected


def test_stored_positions_beat_a_guess_and_yield_to_the_setting():
    stored = builtin_positions("spherical_1005")["Fp1"]
    assert scalp_of(CHANNELS, stored="spherical_1005").positions["Fp1"] == stored
    assert scalp_of(CHANNELS, "biosemi64", "spherical_1005").positions["Fp1"] == TEN_TEN["Fp1"]
    assert list(scalp_of(["E5", "E33"], stored="GSN-HydroCel-128").positions) == ["E5", "E33"]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("cap.csv", "Cap\n\nLabel;X;Y;Z\na;-95,0;0;0\nb;95,0;0;0\nc;0;0;95\n"),
        ("cap.SFP", "a -9.5 0 0\r\nb 9.5 0 0\r\n\r\nc 0 0 9.5\r\n"),
    ],
)
def test_the_users_own_montage(file, text, tmp_path):
    (tmp_path / file).write_bytes(text.encode("utf-16"))
    positions = scalp_of(["c", "a", "b"], str(tmp_path / file)).positions
    np.testing.assert_allclose([positions["a"], positions["c"]], [[-0.095, 0, 0], [0, 0, 0.095]])


def test_a_montage_that_cannot_be_right_is_refused(tmp_path):
    (tmp_path / "cap.csv").write_text("name,x,y,z\nC3,7,0,7\nC4,-7,0,7\n")
    for montage, reason in [
        (str(tmp_path / "cap.csv"), "x must point to the right ear"),
        ("biosemi46", "Did you mean biosemi"),
        ("GSN-HydroCel-128", "data.montage places E1"),
    ]:
        with pytest.raises(SynchrostateError, match=reason):
            scalp_of(CHANNELS, montage)


@pytest.mark.parametrize(
    "text",
    [
        "F3 \nF4 \n\nCz \n",
        "F3, F4, Cz",
        "F3 F4 Cz\n",
        "1 F3\n2 F4\n3 Cz",
        "EEG F3\nEEG F4\nEEG Cz",
        "type\tname\nEEG\tF3\nEEG\tF4\nEEG\tCz",
    ],
)
def test_lists_of_names(text, tmp_path):
    (tmp_path / "names.txt").write_text(text, encoding="utf-8-sig")
    names = given_channel_names(data_settings(tmp_path, channel_names="names.txt"))
    assert list(map(canonical_name, names)) == ["F3", "F4", "Cz"]


def test_lobes_by_position_agree_with_those_by_name():
    by_position = find_lobes([f"#{n}" for n in TEN_TEN], {f"#{n}": p for n, p in TEN_TEN.items()})
    assert {name: by_position[f"#{name}"] for name in TEN_TEN} == {
        name: lobe_by_name(name) for name in TEN_TEN
    }


def test_biosemi_names_are_not_taken_for_10_20_sites():
    cap = builtin_positions("biosemi128")
    assert find_lobes(list(cap), cap)["C4"] == "frontal"


def test_kept_channels_are_spread_better_than_by_chance():
    def closest(names):
        return pdist([TEN_TEN[name] for name in names]).min()

    layout = plan_layout([inspection(TEN_TEN)], preprocess_settings(keep_channels=12))
    rng = np.random.default_rng(0)
    assert len(layout.channels) == len(layout.positions) == len(layout.lobes) == 12
    assert closest(layout.channels) > max(
        closest(rng.choice(list(TEN_TEN), 12, replace=False)) for _ in range(200)
    )
    assert spread_evenly(list("abcde"), {}, 3) == ["a", "c", "e"]
    with pytest.raises(SynchrostateError, match="from 2 to 64"):
        plan_layout([inspection(TEN_TEN)], preprocess_settings(keep_channels=65))


@pytest.mark.parametrize("mode", ["interpolate", "common"])
@pytest.mark.parametrize(("small", "channels"), [(1, 64), (4, 10)])
def test_a_smaller_cap_counts_only_if_many_wore_it(mode, small, channels):
    cohort = [inspection(TEN_TEN)] * 6 + [inspection(CHANNELS)] * small
    assert len(plan_layout(cohort, preprocess_settings(bad_channels=mode)).channels) == channels


def test_without_positions_the_common_set_is_kept(said):
    cohort = [inspection("abcde"), inspection("edcba"), inspection("abcde", bad="c")]
    assert plan_layout(cohort, preprocess_settings()).channels == list("abde")
    assert "without positions, none can be interpolated" in said()
