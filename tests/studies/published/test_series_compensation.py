from dampkit.studies.published import reproduce
from dampkit.studies.published.series_compensation import DATA


def test_every_checkpoint_meets_its_recomputed_value():
    result = reproduce("series-compensation")
    assert [check for check in result.checks if not check.meets_recomputed] == []
    assert result.passed
    verdicts = {check.quantity: check.verdict for check in result.checks}
    assert verdicts["Table 3.4, swing mode"] == "matches"
    assert verdicts["Table 3.4, slow root"] == "differs-explained"
    assert all(draw().axes for draw in result.studies[0].findings.figures.values())


def test_verdicts_turn_with_the_transient_reactance():
    # This is what the thesis's Xfd gives if it is read as a self reactance.
    changed = DATA.with_(smib=DATA.smib.with_values({"machine[1].xd1": 0.2985}))
    failures = reproduce("series-compensation", changed).failures
    failed = {check.quantity for check in failures}
    assert {"Table 3.1, swing mode", "P = 0.8, Xe = 0.4: direct Ks and Kd"} <= failed
    assert "Case 4.3: first three peaks (deg)" in failed
    assert not [check for check in failures if "area" in check.section]
