"""The words that files use for dates, prices and missing values."""

# ruff: noqa: RUF001

import re
import unicodedata


def fold(text: str) -> str:
    """Drop case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def plain(label: str) -> str:
    """Reduce a header to its words, so that 'Adj. Close**' is 'adj close'."""
    return " ".join(re.findall(r"[^\W_]+", fold(label)))


def is_date_heading(label: str) -> bool:
    """Return whether a heading announces dates."""
    name = plain(label)
    if name in DATE or re.fullmatch(
        r"(\w+ ?)?(timestamp|unix|epoch)|(open|start|unix) ?time", name
    ):
        return True
    return not {"date", "datum", "fecha", "period"}.isdisjoint(name.split()[:4])


def foreign_words(text: str) -> set[str]:
    """Return the words that tell one code page from another."""
    return {word for word in re.findall(r"\w+", text.lower()) if not word.isascii()}


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word.strip()) for word in text.split(","))


def _by_prefix(*languages: str) -> dict[str, int]:
    """Number the names, and each abbreviation of three letters or more that has one meaning."""
    meanings: dict[str, set[int]] = {}
    for language in languages:
        for number, spellings in enumerate(fold(language).split(), 1):
            for name in spellings.split("/"):
                for length in range(3, len(name) + 1):
                    meanings.setdefault(name[:length], set()).add(number)
    return {prefix: numbers.pop() for prefix, numbers in meanings.items() if len(numbers) == 1}


_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar/jänner februar märz/maerz/mrz april mai juni juli august sept oktober nov dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre nov dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart/mrt april mei juni juli augustus september oktober nov december",
    "januari februari marts/maret april maj juni juli augusti/agustus sept okt nov desember",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
)
MONTHS = _by_prefix(*_MONTH_NAMES)
WEEKDAYS = _by_prefix(
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miércoles jueves viernes sábado domingo",
)

YEAR = _words(
    "year, yr, yyyy, jahr, année, an, año, anno, ano, jaar, år, rok, yil, год, 年, 年份, 연도"
)
MONTH = _words(
    "month, mon, mo, mth, mm, monat, mois, mes, mese, maand, månad, måned, miesiąc, ay, месяц, "
    "月, 月份, 월"
)
QUARTER = _words("quarter, qtr, quartal, trimestre, kwartaal, kvartal, квартал, 季度")
PERIOD = _words("period, periode, periodo")
DAY = _words("day, dd, tag, jour, dia, giorno, dag, dzień, gün, день, 日, 일")
_DATE = (
    "date, dates, datum, data, fecha, dato, tarih, дата, 日期, 交易日期, 时间, 日付, 年月日, 年月, "
    "날짜, 일자, time, time period, datetime, timestamp, week, zeit, zeitraum, yyyymm, yyyymmdd, "
    "yyyyq, caldt"
)
DATE = _words(_DATE).union(YEAR, MONTH, QUARTER, PERIOD, DAY)
TIME = _words("time, zeit, uhrzeit, heure, hora, ora, 时间, 時刻")
# Headings in languages that write 1.042 for a thousand and forty-two.
CONTINENTAL = _words(
    "datum, fecha, dato, tarih, zeit, zeitraum, jahr, monat, quartal, tag, année, mois, año, anno, "
    "ano, mes, mese, jaar, maand, år, periode, periodo, trimestre, wert, anzahl, kurs, valore"
)
MEMBER = _words("ticker, symbol, isin, permno, geo, ref area, country, location, series id")
TOTAL = _words("total, sum, average, mean, median, min, max, highest, lowest, summe, moyenne")
TITLE = _words("title, name, series, series name, name of time series, price")

ADJUSTED = _words(
    "adj close, adjclose, adjusted close, adjustedclose, adjusted, close adj, close adjusted, "
    "adjusted closing price, adj close price, adjusted close price, cierre ajustado, "
    "clôture ajustée, 調整後終値, 수정종가"
)
_CLOSE = (
    "close, close last, closing, close price, closing price, closeprice, px last, schluss, "
    "schlusskurs, clôture, cours de clôture, fermeture, dernier, zuletzt, cierre, último, "
    "chiusura, fechamento, slot, slotkoers, slutkurs, zamknięcie, kapanış, закрытие, "
    "цена закрытия, 收盘, 收盘价, 收盤, 收盤價, 終値, 종가"
)
CLOSE = _words(_CLOSE)
# These are the close only beside the day's other quotes.
PRICE = _words("price, last, last price")
QUOTES = _words("open, high, low, volume, vol")

MISSING = _words(
    ", na, n/a, n.a., n.a, nan, <na>, (na), #n/a, #n/a n/a, #na, #nv, null, none, nil, nd, n.d., "
    "n/d, nc, n/e, k.a., x, \\n, missing, no data, not available, holiday, bank holiday, closed"
)
FOREIGN = foreign_words(f"{_DATE} {_CLOSE} {_MONTH_NAMES} année año févr déc mär paź şub ağu")
