"""What our Mehrotra does beyond the published one."""

import pytest
from helpers import small

import qipm


def test_bold_steps_are_for_sparse_sdo_from_our_own_start_and_save_iterations():
    cuts = [qipm.family("max-cut", seed=seed).problem for seed in range(4)]
    own = [qipm.solve(each) for each in cuts]
    timid = [qipm.solve(each, mode="tuned", method_options={"bold": False}) for each in cuts]
    assert all(result.status == "optimal" for result in own + timid)
    assert sum(r.iterations for r in own) < sum(r.iterations for r in timid)
    others = (
        timid[0],
        qipm.solve(cuts[0], mode="tuned", start="identity"),
        qipm.solve(small("sdo").problem),
    )
    assert [r.settings["method_options"]["bold"] for r in (own[0], *others)] == [True] + [False] * 3


@pytest.mark.parametrize(("residual", "waits"), [(1e-2, False), (1e-7, True)])
def test_the_residuals_of_lo_wait_for_mu_once_the_dual_one_is_far_ahead(residual, waits):
    instance = qipm.generate("lo", 20, 40, seed=0)
    inside = instance.interior
    start = qipm.Point(inside.x, inside.y + residual, inside.s)
    before, after = qipm.solve(instance, mode="tuned", start=start, max_iter=1).trace.itertuples()
    share = 1 - after.sigma if waits else 1
    assert after.sigma > 1e-3
    assert after.dual_residual / before.dual_residual == pytest.approx(
        1 - share * after.dual_step, abs=1e-6
    )
