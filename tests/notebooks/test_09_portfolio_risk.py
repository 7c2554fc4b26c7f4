import numpy as np
import pytest
from scipy import optimize, signal

SLIPS = {
    1: [
        "(w @ np.sqrt(np.diag(H['DCC'][-1]))) ** 2 / (w @ H['DCC'][-1] @ w)",
        "np.sqrt(w @ np.diag(H['DCC'][-1]) / (w @ H['DCC'][-1] @ w))",
    ],
    2: [
        "abs(np.diff(safest(H['EWMA'][first:]), axis=0)).mean()",
        "abs(np.diff(safest(H['EWMA'][first:]))).sum(axis=1).mean()",
        "abs(np.diff(safest(H['EWMA']), axis=0)).sum(axis=1).mean()",
    ],
}


def test_the_lessons_dcc_recovers_a_simulated_one(shown):
    names = {"np": np, "optimize": optimize, "signal": signal}
    for function in ("def outer", "def correlations"):
        (source,) = [cell.source for cell in shown.cells if function in cell.source]
        exec(source.partition("\nH = ")[0], names)
    rng, level = np.random.default_rng(0), 0.4 + 0.6 * np.eye(3)
    Q, z, truth = level, [], []
    for _ in range(4000):
        truth.append(Q / np.sqrt(np.outer(np.diag(Q), np.diag(Q))))
        z.append(np.linalg.cholesky(truth[-1]) @ rng.standard_normal(3))
        Q = 0.05 * level + 0.05 * np.outer(z[-1], z[-1]) + 0.9 * Q
    assert names["correlations"](np.array(z), 0.05, 0.95, level) == pytest.approx(np.array(truth))
    assert names["fit_dcc"](np.array(z))[:2] == pytest.approx((0.05, 0.95), abs=0.015)


def test_dcc_reacts_less_than_ewma(shown):
    assert shown.table("sigma, R, estimates = ").loc["50%", "a"] < 0.06 / 3


def test_the_first_window_reaches_the_higher_of_its_two_peaks(shown):
    # From several starts, the higher is at a = 0.005 and b = 0.970. The lower has a = 0.010 and b = 0.798.
    assert shown.table("sigma, R, estimates = ").loc["min", "a"] == pytest.approx(0.005, abs=0.0015)


def test_every_rate_passes_and_only_ewmas_breaches_do_not_cluster(shown):
    coverage = shown.table("vn.coverage_table")
    assert (coverage["kupiec"] > 0.05).all()
    assert list(coverage.query("christoffersen > 0.05").index) == ["EWMA"]
    assert coverage["christoffersen"].idxmin() == "Window average"


def test_har_with_dcc_wins_and_the_window_average_fails_only_at_value_at_risk(shown):
    table = shown.table("vn.loss_ratios").swaplevel()
    assert (table["ratio"].unstack().idxmin() == "HAR with DCC").all()
    assert (table.loc["HAR with DCC", "high"] < 1).all()
    assert table.loc["DCC"].eval("low < 1 < high").all()
    tick, variance = table.loc["Window average", "ratio"]
    assert tick > 1.25
    assert variance < 1


def test_a_short_memory_overpromises(shown):
    largest = shown.table("everything = ").iloc[-1]
    promised_short, promised_long, delivered_short, delivered_long = largest
    assert delivered_short > 2 * promised_short
    assert promised_short < promised_long < delivered_long < delivered_short


def test_the_solutions_remarks(shown):
    assert shown.table("turnover = ").squeeze().idxmax() == "HAR with DCC"
    dcc, one_value, _ = shown.numbers("crude = ")
    assert one_value <= dcc
