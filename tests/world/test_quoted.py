"""The figures and findings that the README and the manual take from the world race."""

import re

import pytest

import volnb.api as vn
from volnb_book.places import installed_source
from volnb_book.studies.world.study import ENTRANTS

HORIZONS = (1, 5, 22)
PEERS = "Pretrained, peers"
QUOTED = {
    "README.md": [
        (name, h)
        for name in ("HAR", "Linear pooled", "Network pooled", "Pretrained", PEERS)
        for h in HORIZONS
    ],
    "book/choosing_a_model.md": [
        *(("Pretrained", h) for h in HORIZONS),
        ("logHAR, 1,000 days", 22),
        ("Blend", 1),
        ("Linear pooled", 1),
    ],
    "docs/pretrained.md": [("Pretrained", 22, "2020")],
}


@pytest.fixture(scope="module")
def standings():
    table = vn.published_scores("world", "standings").query("loss == 'QLIKE'")
    return table.set_index(["years", "market", "horizon", "model"]).sort_index()


@pytest.mark.parametrize("page", QUOTED)
def test_each_quoted_ratio_is_the_published_one(page, standings):
    def published(model, horizon, years="All"):
        return "{ratio:.2f} ({low:.2f} to {high:.2f})".format(**standings.loc[years, "world", horizon, model])

    text = (installed_source() / page).read_text(encoding="utf-8")
    assert re.findall(r"\d\.\d+ \([\d.]+ to [\d.]+\)", text) == [published(*one) for one in QUOTED[page]]


def test_what_beats_the_benchmark_and_where(standings):
    world = standings.loc[("All", "world"), :]
    for horizon in (1, 5):
        rows = world.loc[horizon]
        winners = {name: ENTRANTS[name] for name in rows.index[rows["high"] < 1]}
        assert all(one.reads != "rv" for one in winners.values())
        assert [name for name, one in winners.items() if not one.hindsight] == ["Pretrained1"]
        assert 0.4 < (1 - rows.loc["Linear pooled", "ratio"]) / (1 - rows["ratio"].min()) < 0.6
    best = standings.loc["All", "ratio"].xs(PEERS, level="model").unstack()[[1, 5]]
    gains = [round(100 * (1 - world.loc[horizon, "ratio"].min())) for horizon in (1, 5)]
    for page in ("README.md", "book/preface.md"):
        words = "up to {}% less loss a day ahead and {}% a week ahead".format(*gains)
        assert words in (installed_source() / page).read_text(encoding="utf-8")
    assert len(best.drop("world")) == 12 and (best < 1).all(axis=None)
    assert set(best.mean(axis=1).nsmallest(2).index) == {"dow", "sp500"}
    month = world.loc[22, "high"]
    assert list(month.index[month < 1]) == [PEERS] and month[PEERS] > 0.98
    assert (world.xs("Chronos", level="model")["low"] > 1).all()
    ours = standings.loc["All", "ratio"].unstack()
    behind = ours["Pretrained"].xs(22, level="horizon").nlargest(2)
    assert set(behind.index) == {"sp500", "funds"} and (behind > 1.05).all()
    assert (ours["Pretrained"] > ours["Pretrained1"]).loc[["commodities", "europe"], [1, 5]].all()
    coins = standings.loc[("All", "coins"), "ratio"].unstack()
    assert (coins["Pretrained"] < coins.min(axis=1) + 0.02).all()
