"""How many decimals a column of estimates shows."""

import simselect as ss


def test_the_selected_design_keeps_a_digit_of_its_interval_beside_noisy_losers():
    def model(i, streams):
        return {"wait": 2.4 + streams["wait"].normal() if i == 0 else 900 + 90 * streams["wait"].normal()}

    result = ss.select(
        ss.adapter("function", target=model), {"i": range(4)}, objective=ss.Minimize("wait", 1)
    )
    assert f"{result.selected[0].outputs['wait'].mean:.1f} ± 0.4 " in str(result)
