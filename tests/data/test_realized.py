import numpy as np
import pandas as pd
import pytest

from volnb import VolnbError
from volnb.data.realized import realized_measures
from volnb.data.simulate import simulate_market


def prices_from(returns, day):
    times = pd.date_range(f"{day} 09:30", periods=len(returns) + 1, freq="5min")
    return pd.Series(np.exp(np.cumsum([0, *returns]) / 100), times)


def test_measures_worked_by_hand_and_no_overnight_return():
    prices = pd.concat([prices_from([1, -2, 3], "2024-01-02"), 5 * prices_from([0, 4, 0], "2024-01-03")])
    table = realized_measures(prices)
    by_hand = {"rv": 14, "bv": 4 * np.pi, "jump": 14 - 4 * np.pi, "rv_pos": 10, "rv_neg": 4, "rq": 98}
    assert table.iloc[0].to_dict() == pytest.approx({**by_hand, "returns": 3})
    assert table.iloc[1][["rv", "bv", "jump"]].tolist() == pytest.approx([16, 0, 16], abs=1e-9)
    assert realized_measures(prices, every=2)["rv"].iloc[0] == pytest.approx((1 - 2) ** 2 + 3**2)


def test_a_zero_price_is_named():
    with pytest.raises(VolnbError, match="price at 2024-01-02 09:30:00 is not positive"):
        realized_measures(0 * prices_from([1], "2024-01-02"))


def test_measures_converge_to_the_simulated_truth():
    market = simulate_market(days=200, steps=4680, jump_rate=1.0, seed=3)
    measured, truth = realized_measures(market.prices["SIM01"]).reset_index(), market.truth
    np.testing.assert_allclose(measured["rv"], market.panel["rv"])
    np.testing.assert_allclose(measured["rv"], truth["variance"], rtol=0.1)
    assert (measured["bv"] / truth["integrated"]).mean() == pytest.approx(1, abs=0.04)
    assert measured["jump"].sum() == pytest.approx(truth["jumps"].sum(), rel=0.1)


def test_noise_adds_twice_its_variance_to_each_squared_return():
    market = simulate_market(days=300, steps=390, noise=0.05, seed=3)
    bias = (market.panel["rv"] - market.truth["variance"]).mean()
    assert bias == pytest.approx(2 * 390 * 0.05**2, rel=0.03)


def test_the_simulator_has_leverage_a_common_factor_and_groups():
    market = simulate_market(assets=4, days=3000, steps=13, groups=2, seed=5)
    returns = market.panel.pivot(index="date", columns="asset", values="ret")
    variance = np.log(market.truth.pivot(index="date", columns="asset", values="integrated"))
    assert returns["SIM01"].corr(variance["SIM01"].diff().shift(-1)) < -0.2
    assert returns["SIM01"].corr(returns["SIM02"]) == pytest.approx(0.4, abs=0.12)
    assert market.truth.groupby("asset")["group"].first().tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("mistake", [{"assets": 0}, {"market_share": 40}, {"jump_rate": -1}])
def test_an_impossible_market_is_refused(mistake):
    with pytest.raises(VolnbError, match=next(iter(mistake))):
        simulate_market(**mistake)


def test_the_seed_decides_everything():
    first, again, other = (simulate_market(days=30, seed=seed).panel for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
