from core import testing


def test_the_plugins_keep_the_contract():
    testing.check_measure("in_phase")
    testing.check_state_finder("strength_levels")
    testing.check_features("strength")
    testing.check_classifier("naive_bayes")
