import json

import numpy as np

from core import testing


def test_the_plugins_keep_the_contract():
    testing.check_step("clip")
    testing.check_transform("demodulation")
    testing.check_measure("in_phase")
    testing.check_measure("phase_step")
    testing.check_state_finder("strength_levels")
    testing.check_features("strength")
    testing.check_classifier("naive_bayes")
    testing.check_analysis("spread")


def test_the_reader_keeps_the_contract(tmp_path):
    np.random.default_rng(0).normal(0, 20, (1280, 3)).astype("<f4").tofile(tmp_path / "s01.f32")
    (tmp_path / "s01.json").write_text(json.dumps({"channels": ["Fz", "Cz", "Pz"], "rate": 128}))
    testing.check_reader("floats", tmp_path / "s01.f32")
