"""What vendors call each column, in their languages."""

import re
import unicodedata
from functools import lru_cache

PRICES = ("open", "high", "low", "close")
VARIANCES = ("rv", "bv", "rv_pos", "rv_neg")
MEASURES = (*VARIANCES, "rq")
#: Any one of these is enough to make a panel.
MAIN = ("rv", "volatility", "close", "adj_close", "ret", "change")

# Where a file has two names for one role, the earlier wins.
_NAMES = {
    "date": "date, datetime, date time, dlycaldt, datadate, dates, trade date, trading date, pricing date,"
    " exchange date, effective date, observation date, names date, caldt, day, open time, time open,"
    " date open, start time, timestamp, time, local time, gmt time, time period start, snapped at, unix,"
    " unix timestamp, unix time, epoch, ts, ts event, dt, dtyyyymmdd, start, datum, fecha, data, dato, tarih,"
    " tanggal, ngày, päivämäärä, päivä, дата, ημερομηνία, 日期, 交易日期, 日付, 日付け, 날짜, 일자, วันเดือนปี,"
    " تاريخ, תאריך",
    "time": "hour, zeit, uhrzeit, heure, hora, ora, czas, tijd, время, 时间, 時間, 時刻, time m",
    "asset": "asset, permno, symbol, ticker, ric, instrument, security, tic, ts code, sym, pair, isin, gvkey,"
    " cusip, stock, code, company, name, id, wkn, símbolo, symbole, тикер, 股票代码, 代码, 銘柄コード",
    "open": "open, px open, open price, opening price, price open, opening, openprc, dlyopen, prcod,"
    " bid open,"
    " eröffnung, eröffnungspreis, eröffnungskurs, eröffn, erster, ouv, ouverture, apertura, abertura,"
    " otwarcie, openen, öppen, öppningskurs, åpning, åbning, avaus, açılış, pembukaan, buka, mở, откр,"
    " открытие, άνοιγμα, 开盘, 开盘价, 開盤, 開盤價, 開市, 始値, 시가, 오픈, ราคาเปิด, افتتاح, פתיחה",
    "high": "high, px high, high price, price high, highest, highest price, day high, askhi, dlyhigh, prchd,"
    " bid high, max, maximum, hoch, tageshoch, höchst, höchstkurs, plus haut, haut, máximo, máxima, massimo,"
    " najwyższy, maks, hoog, högst, högsta, högsta kurs, høy, høj, ylin, yüksek, tertinggi, cao, макс,"
    " максимум, υψηλό, 高, 最高, 最高价, 最高價, 高値, 고가, สูงสุด, أعلى, גבוה",
    "low": "low, px low, low price, price low, lowest, lowest price, day low, bidlo, dlylow, prcld, bid low,"
    " min, minimum, tief, tagestief, tiefst, tiefstkurs, plus bas, bas, mínimo, mínima, najniższy, laag,"
    " lägst, lägsta, lägsta kurs, lav, alin, düşük, terendah, rendah, thấp, мин, минимум, χαμηλό, 低, 最低,"
    " 最低价, 最低價, 安値, 저가, ต่ำสุด, أدنى, נמוך",
    "close": "close, close last, px last, close price, closing price, price close, closing, dlyprc, prc,"
    " dlyclose, prccd, last, last price, trdprc 1, settle, settlement, bid close, schluss, schlusspreis,"
    " schlusskurs, zuletzt, letzter, dernier, clôture, fermer, cierre, cerrar, último, fechamento, fechar,"
    " chiusura, zamknięcie, ostatnio, slot, slotkoers, laatste, senaste, stängningskurs, slutkurs, siste,"
    " sidste, viimeisin, kapanış, şimdi, terakhir, lần cuối, закрытие, закр, τελευταία, 收盘, 收盘价, 收盤,"
    " 收盤價, 收市, 終値, 종가, 현재가, ล่าสุด, اخر سعر, שער, price, kurs, cours, precio, preço, prezzo, cena,"
    " koers, prijs, pris, fiyat, harga, цена, nav, mid",
    "adj_close": "adj close, adjusted close, close adj, close adjusted, adjusted, adj price, adjusted price,"
    " tot return index gross dvds, adj schluss, cierre ajustado, clôture ajustée, cours de clôture ajusté,"
    " fechamento ajustado, chiusura aggiustata, 調整後終値",
    "volume": "volume, px volume, vol, dlyvol, cshtrd, total volume, shares traded, volumen, stückumsatz,"
    " stückumsatz1, stücke, wolumen, volym, volum, hac, hacim, kl, объём, 交易量, 成交量, 出来高, 거래량",
    "ret": "ret, rets, log return, log returns, log ret, dlyret, return, returns, daily return,"
    " daily returns, simple return, simple returns, total return, rendite, rendement, retorno, retx",
    "change": "change %, % change, pct change, chg %, % chg, chg pct 1d, diff %, var %, % var, variation %,"
    " fark %, изм %, 涨跌幅",
    "rv": "rv, rv5, rv 5min, rv5min, realized variance, realised variance, realized var, rvar, variance,"
    " rv10, rv1, rk, rk parzen",
    "volatility": "realized volatility, realised volatility, realized vol, realised vol, rvol, volatility",
    "bv": "bv, bv5, bpv, bpv5, bipower, bipower variation, bv1",
    "rv_pos": "rv pos, rsp5, good 5, rsp, rvp, rs pos, rv plus, rs plus, good, rsp1",
    "rv_neg": "rv neg, rsn5, bad 5, rsn, rvn, rs neg, rv minus, rs minus, bad, rsn1",
    "rq": "rq, rq5, quarticity, realized quarticity, realised quarticity, rq1",
    "units": "units",
}
_PARTS_OF_TIME = {
    "year": "year, yr, yyyy, yy, jahr, année, año, ano, anno, jaar, rok, år, yıl, год, 年, 년",
    "month": "month, mon, mo, mm, monat, mois, mes, mese, maand, miesiąc, månad, måned, ay, месяц, 月, 월",
    "day": "day, day of month, dd, tag, jour, día, giorno, dag, dzień, gün, день, 日, 일",
    "hour": "hour, stunde, heure, hora, ora, uur",
    "minute": "minute, minuto, minuut",
    "second": "second, sekunde, seconde, segundo",
}
ROLES = tuple(_NAMES)
#: Single letters count only together: alone, each is a ticker.
INITIALS = {"t": "date", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
#: Columns beside prices that the models know how to use.
COVARIATES = ("vix", "vvix", "iv", "tbill", "earnings", "earnings_next", "days_to_earnings", "ads")


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if letter.isalnum() or letter == "%")


_KNOWN = {
    plain(name): (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split(","))
}
_PARTS = {plain(name): part for part, names in _PARTS_OF_TIME.items() for name in names.split(",")}
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|^\d\. |\b(in )?(usd|eur|gbp|chf|jpy|utc|gmt)$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def meaning(name: str) -> tuple[str, int] | None:
    """The role of a column with this name, and the name's rank among those for that role."""
    bare = plain(_ASIDE.sub("", name))
    return _KNOWN.get(plain(name)) or _KNOWN.get(bare) or _KNOWN.get(bare.strip("%"))


def role_of(name: str) -> str | None:
    found = meaning(name)
    return found[0] if found else None


def part_of_time(name: str) -> str | None:
    """Which part of a date or a time a column with this name holds, from "year" to "second"."""
    return _PARTS.get(plain(name))


def split_name(name: str) -> tuple[str, str] | None:
    """The asset and the field in a name such as `AAPL.Close`, `Adj Close_MSFT` or `('Low', 'SPY')`."""
    found = []
    for gap in re.finditer(r"['\"]?[\s._:,|-]+['\"]?", name):
        left, right = (part.strip("()'\" ") for part in (name[: gap.start()], name[gap.end() :]))
        found += [
            (asset, field)
            for asset, field in ((left, right), (right, left))
            if _KNOWN.get(plain(field), ("date",))[0] not in ("date", "time", "asset", "units")
            and plain(asset) not in ("", "prev", "previous", "adj", "adjusted")
        ]
    return max(found, key=lambda pair: len(pair[1]), default=None)


def covariate_name(name: str) -> str:
    """A column's name in the panel: lower case with underscores, or what the models call a FRED code."""
    known = {"dtb3": "tbill", "vixcls": "vix"}
    return known.get(plain(name)) or re.sub(r"\W+", "_", name.lower()).strip("_")
