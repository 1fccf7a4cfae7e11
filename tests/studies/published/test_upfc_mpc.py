from dampkit.studies.published import reproduce
from dampkit.studies.published.upfc_mpc import DATA


def test_every_checkpoint_meets_its_recomputed_value():
    result = reproduce("upfc-mpc")
    assert [check for check in result.checks if not check.meets_recomputed] == []
    assert result.passed
    verdicts = {check.quantity: check.verdict for check in result.checks}
    assert verdicts["K1, K2, K5, K6, K7, K8"] == "matches"
    assert verdicts["Kpe, Kve, Kce"] == verdicts["Open loop, nominal"] == "differs-explained"
    findings = result.studies[0].findings
    assert [len(rows) for rows in findings.tables.values()] == [4, 12]
    assert all(draw().axes for draw in findings.figures.values())


def test_verdicts_turn_with_the_inertia():
    changed = DATA.with_(case=DATA.case.with_values({"machine[1].H": 4.5}))
    failed = {check.quantity for check in reproduce("upfc-mpc", changed).failures}
    assert {"Open loop, nominal", "MPC on δB: spectral radius", "1 pu pulse, heavy, LQR"} <= failed
    assert not {"K1, K2, K5, K6, K7, K8", "nominal: id and iq"} & failed
