"""However a table is spelt, it gives the same panel."""

import csv
import gzip
import io
import random
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from volnb import VolnbError
from volnb.data.read import read_data, read_panel
from volnb_files import sheets
from volnb_files.units import panel_csv

HEADERS = [
    ("Date,Open,High,Low,Close,Volume", "cp1252"),
    ("Datum,Eröffn.,Hoch,Tief,Zuletzt,Vol.", "cp1252"),
    ("Date,Ouv., Plus Haut,Plus Bas,Dernier,Vol.", "mac_roman"),
    ("Fecha,Apertura,Máximo,Mínimo,Último,Vol.", "cp1252"),
    ("Data,Otwarcie,Najwyzszy,Najnizszy,Zamknięcie,Wolumen", "cp1250"),
    ("Tarih,Açılış,Yüksek,Düşük,Şimdi,Hac.", "cp1254"),
    ("Дата,Откр.,Макс.,Мин.,Цена,Объём", "cp1251"),
    ("日期,开盘,高,低,收盘,交易量", "gb18030"),
    ("日付け,始値,高値,安値,終値,出来高", "cp932"),
    ("날짜,시가,고가,저가,종가,거래량", "cp949"),
]
GERMAN = ["Jan.", "Feb.", "März", "Apr.", "Mai"]
FRENCH = ["janv.", "févr.", "mars", "avr.", "mai"]
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%b %d, %Y", "%d-%b-%y"]
SPELLINGS += [
    "%d%b%Y",
    "%Y-%m-%d 00:00:00-05:00",
    "%Y-%m-%dT00:00:00.000Z",
    "%A, %B %d, %Y",
    "%m/%d/%Y 4:00 PM",
]
DATES = [
    *(lambda day, spelling=spelling: day.strftime(spelling) for spelling in SPELLINGS),
    lambda day: f"{day.day}. {GERMAN[day.month - 1]} {day.year}",
    lambda day: f"{day.day} {FRENCH[day.month - 1]} {day.year}",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
    lambda day: str(int(day.timestamp())),
    lambda day: str(int(day.timestamp()) * 1000),
]


def in_a_random_dialect(prices, rng):
    header, code_page = rng.choice(HEADERS)
    spell, currency = rng.choice(DATES), rng.choice(["{}", "{}", "${}", "{} €", " {} "])
    thousands, mark = rng.choice([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")])
    marks = {ord(","): thousands, ord("."): mark}
    rows = [
        [
            spell(day),
            *(currency.format(f"{x:,.2f}".translate(marks)) for x in bar),
            f"{volume:,}".translate(marks),
        ]
        for day, *bar, volume in prices.itertuples(index=False)
    ]
    rng.choice([rng.shuffle, list.reverse, len])(rows)
    order = rng.sample(range(6), 6)
    rows = [
        [row[k] for k in order] for row in [rng.choice([str.upper, str.lower, str])(header).split(","), *rows]
    ]
    rows.insert(rng.randrange(1, 80), rng.choice([[], [""] * 6]))
    rows = rng.choice([[], [["Price history"], []], [["Exported", "2024-05-06"], ["Rows", "80"]]]) + rows
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending)
    writer.writerows(rows + rng.choice([[], [["Prices are delayed."]]]))
    try:
        return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", code_page]))
    except UnicodeError:
        return text.getvalue().encode()


@pytest.mark.parametrize("seed", range(30))
def test_prices_in_a_random_dialect(seed, new_prices, save, assert_reads_as, monkeypatch):
    if seed % 2:  # send the file through the parser for large ones, in several batches
        monkeypatch.setattr(sheets, "_LARGE", 0)
        monkeypatch.setattr(sheets, "_BLOCK", 4096)
    prices = new_prices(seed=seed, level=[990, 25, 41_000][seed % 3])
    panel = read_panel(save(in_a_random_dialect(prices, random.Random(seed))))
    assert_reads_as(panel, prices)
    assert list(panel["volume"]) == list(prices["volume"][1:])


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("note", ['"Halted,\nthen\nresumed"', '5" of snow'])
def test_a_large_file_is_cut_between_rows(new_prices, save, assert_reads_as, monkeypatch, note, ending):
    monkeypatch.setattr(sheets, "_LARGE", 0)
    monkeypatch.setattr(sheets, "_BLOCK", 257)
    prices = new_prices(days=3 * sheets.HEAD_ROWS)
    header, *rows = prices.to_csv(index=False).splitlines()
    # Below the head, so that the file still goes to the parser for large ones.
    notes = ["none"] * sheets.HEAD_ROWS + [note] * 2 * sheets.HEAD_ROWS
    lines = [f"note,{header}", *map(",".join, zip(notes, rows, strict=True))]
    assert_reads_as(read_panel(save(ending.join(lines))), prices)


def test_a_stray_byte_in_a_large_file_matters_only_in_a_column_that_is_read(
    new_prices, save, assert_reads_as, monkeypatch
):
    monkeypatch.setattr(sheets, "_LARGE", 0)
    prices = new_prices(days=3 * sheets.HEAD_ROWS)
    start = prices.assign(note="none").to_csv(index=False).encode().rstrip()
    assert_reads_as(read_panel(save(start + b"\xe9\n"), encoding="utf-8"), prices)
    with pytest.raises(VolnbError, match=r"Cannot read prices\.csv as text"):
        read_panel(save(start + b"\n2030-01-02,1,1,1,1\xe9,1,none\n"), encoding="utf-8")


@pytest.mark.parametrize("seed", range(4))
def test_a_panel_in_a_random_dialect(seed, panel, save):
    rng, panel = random.Random(seed), panel.groupby("asset").head(60).reset_index(drop=True)
    table = panel.sample(frac=1, random_state=seed).rename(columns=rng.choice([str.upper, str.title]))
    spelling = {"sep": rng.choice(";\t"), "decimal": rng.choice(".,"), "date_format": rng.choice(SPELLINGS)}
    path = save(table.to_csv(index=rng.random() < 0.5, **spelling), encoding=rng.choice(["utf-16", "cp1252"]))
    pd.testing.assert_frame_equal(
        read_panel(path), panel, check_like=True, check_dtype=False, check_exact=True
    )


@pytest.mark.parametrize("size", [1e-4, 0.01, 1])
@pytest.mark.parametrize("columns", [["rv"], ["rv", "ret", "bv", "rq", "close", "vix"]])
def test_a_saved_panel_reads_back_unchanged_whatever_its_size(panel, save, size, columns):
    panel = panel[["asset", "date", *columns]].assign(rv=panel["rv"] * size)
    pd.testing.assert_frame_equal(read_panel(save(panel_csv(panel))), panel, check_exact=True)


@pytest.mark.parametrize(
    "name", ["NA", "007", "=1+1", "'=1", "@x", "-", "nan", "a;b", 'a,"b"', "<b>", "1E5", "Nestlé"]
)
def test_a_name_stays_text_and_survives_a_round_trip(prices, save, name):
    panel = read_panel(prices).assign(asset=name)
    text = panel_csv(panel)
    pd.testing.assert_frame_equal(read_panel(save(text)), panel, check_exact=True)
    cell = list(csv.reader(io.StringIO(text)))[1][0]
    assert cell[0] not in "=+-@" and not cell[0].isdecimal()


def test_packed_files(prices, save, assert_reads_as, tmp_path):
    text = prices.to_csv(index=False)
    with zipfile.ZipFile(tmp_path / "prices.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", text)
    for path in (tmp_path / "prices.zip", save(gzip.compress(text.encode()), "prices.csv.gz")):
        assert_reads_as(read_panel(path), prices)


def in_parts(table, **spellings):
    """The table with its date spread over the named columns."""
    parts = {name: table["date"].dt.strftime(spelling) for name, spelling in spellings.items()}
    return pd.DataFrame(parts).join(table.drop(columns="date"))


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("spellings", "dialect"),
    [
        ({"year": "%Y", "month": "%m", "day": "%d"}, {}),
        ({"Day": "%d", "Month": "%b", "Year": "%y"}, {"sep": "\t"}),
        ({"Monat": "%m", "Tag": "%d", "Jahr": "%Y"}, {"sep": ";", "decimal": ","}),
    ],
)
def test_a_date_in_three_columns(prices, save, assert_reads_as, monkeypatch, spellings, dialect, large):
    monkeypatch.setattr(sheets, "_LARGE", 0 if large else 10**6)
    text = in_parts(prices, **spellings).to_csv(index=False, **dialect)
    assert_reads_as(read_panel(save(f"Price history\n\n{text}\nPrices are delayed.\n")), prices)


def test_date_parts_in_a_frame_become_no_columns_and_yield_to_a_whole_date(prices, assert_reads_as):
    parts = in_parts(prices, year="%Y", month="%m", day="%d").astype(float)
    assert_reads_as(read_panel(parts), prices)
    assert list(read_panel(parts[["year", "month", "day"]].assign(rv=1.0))) == ["asset", "date", "rv"]
    assert_reads_as(read_panel(parts.assign(year=1999, date=prices["date"])), prices)


def test_faults_in_date_parts_are_named(prices, save):
    text = in_parts(prices, year="%Y", month="%m", day="%d").drop(columns="volume").to_csv(index=False)
    assert (
        "Rows without a date are left out (1): 'Total'."
        in read_data(save(text + "Total,190,1200,1,2,3,4")).notes
    )
    with pytest.raises(VolnbError, match="Cannot read '2021-02-30' as a date"):
        read_panel(save(text.replace("2021,02,26", "2021,02,30")))
    with pytest.raises(VolnbError, match="has 8 cells, not 7"):
        read_panel(save(text.replace("2021,02,26,1", "2021,02,26,1,")))


@pytest.mark.parametrize("day", [{"date": "%Y-%m-%d"}, {"year": "%Y", "month": "%m", "day": "%d"}])
@pytest.mark.parametrize(
    ("step", "clock"), [("h", {"hour": "%H"}), ("30min", {"hour": "%H", "minute": "%M"})]
)
def test_a_time_of_day_in_whole_hours_and_minutes(new_prices, save, day, step, clock):
    bars = new_prices(480, freq=step)
    moves = 100 * np.log(bars["close"] / bars["close"].shift())
    moves = moves.where(
        bars["date"] > bars["date"].dt.normalize(), 100 * np.log(bars["close"] / bars["open"])
    )
    panel = read_panel(save(in_parts(bars, **day, **clock)))
    np.testing.assert_allclose(panel["rv"], (moves**2).groupby(bars["date"].dt.date).sum())


def test_day_or_month_first_is_asked_when_no_date_tells(prices, save):
    path = save(prices.head(6).to_csv(index=False, date_format="%d/%m/%Y"))
    with pytest.raises(VolnbError, match=r"2021-01-04 or 2021-04-01.*--dates dmy"):
        read_panel(path)
    assert read_panel(path, dates="dmy")["date"].iloc[0] == pd.Timestamp("2021-01-05")


def test_a_fault_in_the_covariates_is_not_blamed_on_the_main_file(prices, save):
    monthly = save("date,vix\n01/01/2021,20\n01/02/2021,30\n", "vix.csv")
    with pytest.raises(VolnbError, match=r"In the covariates: The dates could be.*main file only"):
        read_panel(save(prices), covariates=monthly)


def test_dates_that_a_spreadsheet_half_swapped_are_refused(prices, save):
    swapped = prices["date"].dt.strftime("%Y-%d-%m").where(prices["date"].dt.day <= 12)
    with pytest.raises(VolnbError, match="swapped their day and month"):
        read_panel(save(prices.assign(date=swapped.fillna(prices["date"].dt.strftime("%d/%m/%Y")))))


def test_a_mark_that_could_be_either_is_asked(prices, save):
    path = save(prices[["date", "close"]].assign(close=prices["close"].map("{:,.0f}".format)))
    with pytest.raises(VolnbError, match="--decimal point or --decimal comma"):
        read_panel(path)
    assert np.allclose(read_panel(path, decimal="point")["close"], prices["close"][1:], atol=0.5)


def test_rows_without_a_date_are_reported(prices, save, assert_reads_as):
    text = prices.to_csv(index=False)
    reading = read_data(save(text + "Total,1,2,3,4,5\n" + text.splitlines()[0]))
    assert_reads_as(reading.panel, prices)
    assert "Rows without a date are left out (2): 'Total', 'date'." in reading.notes


@pytest.mark.parametrize("path", sorted((Path(__file__).parent / "saved").iterdir()), ids=lambda p: p.name)
def test_a_panel_saved_by_the_first_release_reads_back_unchanged(path):
    """The prices hold filler rows and a split, which are no longer the reader's to mend."""
    assert panel_csv(read_panel(path)) == path.with_suffix(".csv").read_text(encoding="utf-8")
