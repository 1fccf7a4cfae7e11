from dampkit.studies.published import reproduce
from dampkit.studies.published.switching_level import DATA


def test_every_checkpoint_meets_its_recomputed_value():
    result = reproduce("switching-level")
    assert [check for check in result.checks if not check.meets_recomputed] == []
    assert result.passed
    assert all(draw().axes for draw in result.studies[0].findings.figures.values())


def test_verdicts_turn_with_the_voltage_of_the_link():
    changed = DATA.with_(link=DATA.link.with_(voltage_v=6300))
    failed = {check.quantity for check in reproduce("switching-level", changed).failures}
    assert {"Injected kV, m = 1", "Capacitive: MW", "Reference 1: master's m"} <= failed
    assert "No SSSC: MW" not in failed
