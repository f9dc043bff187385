"""The words that headers and cells use, in English, Korean and a few other languages."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# Spelled as `simplify` leaves them. Where a table has two words of one role, the earlier wins.
_WORDS = {
    "date": "date dates tradedate tradingdate quotedate datadate pricedate asof asofdate datetime "
    "observationdate timestamp tradingday effectivedate day dt time period timeperiod 날짜 일자 "
    "일시 거래일 거래일자 기준일 기준일자 영업일 년월일 연월일 시점 datum fecha 日期 日付",
    "ticker": "ticker tickers symbol tickersymbol 종목코드 단축코드 티커 코드 code stockcode ric "
    "tic securityid security instrument asset stock isin cusip sedol permno secid id 종목 "
    "종목번호 tscode stockid",
    "name": "name symbolname securityname company companyname 종목명 이름 회사명",
    "open": "open opening openprice priceopen pxopen 시가 시가지수 erster eröffnung eröffn "
    "ouverture apertura",
    "high": "high highprice pricehigh pxhigh 고가 고가지수 hoch",
    "low": "low lowprice pricelow pxlow 저가 저가지수 tief",
    "close": "close closing closeprice closingprice priceclose closelast pxlast pxclose "
    "prccd 종가 종가지수 schlusskurs schluss clôture cierre 收盘 收盘价 終値",
    "adj_close": "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjcloseprice "
    "수정종가 수정주가",
    "price": "price prices settle settlement settlementprice pxsettle px prc 가격 주가 현재가 "
    "정산가 기준가 kurs premium",
    "last": "last lastprice lasttrade lastsale 체결가 zuletzt dernier último",
    "volume": "volume vol pxvolume totalvolume 거래량 volumen",
    "shares": "shares quantity qty sharesheld numberofshares units 보유수량 수량 잔고수량 주식수 "
    "보유주식수 보유량 보유주수 주수 잔고 position holding holdings stück",
    "side": "side longshort direction buysell 매매구분 매도수구분 매수매도 포지션구분",
    "group": "group sector gicssector industry 업종 업종명 섹터 그룹 산업 category country",
    "strike": "strike strikeprice exerciseprice 행사가 행사가격 k",
    "type": "type optiontype callput putcall cp cpflag right 콜풋 권리유형 구분 유형",
    "expiry": "expiry expiration expirydate expirationdate exdate expdate maturitydate maturity "
    "만기 만기일 최종거래일",
    "bid": "bid bidprice bestbid pxbid 매수호가",
    "ask": "ask askprice bestask offer bestoffer pxask 매도호가",
    "open_interest": "openinterest openint oi 미결제약정 미결제약정수량",
    "underlying": "underlying underlyingprice underlyinglast underlyingclose spot spotprice "
    "기초자산 기초자산가격 현물 현물가 현물가격",
    "root": "root optionroot",
    "contract": "contract contractmonth 월물 결제월",
    "next_price": "nextprice 차월물가격",
    "next_contract": "nextcontract 차월물",
    "next_expiry": "nextexpiry nextexpiration 차월물만기",
    "probability": "probability probabilities prob 확률",
    "scenario": "scenario scenarios scenarioid scenariono scenarionumber scenarioindex scen label "
    "path sim simulation trial draw sample run row rownumber obs no nr number n i idx index level0 "
    "시나리오 번호 순번",
}
_ROLES = {
    word: (role, rank) for role, words in _WORDS.items() for rank, word in enumerate(words.split())
}
BAR_FIELDS = ("open", "high", "low", "close", "adj_close", "volume")
CLOSES = ("close", "price", "last")  # what a close may be called, best first
PRICE_FIELDS = frozenset(BAR_FIELDS + CLOSES)

#: Cells that mean "no value", in lower case. They apply to numbers and dates, never to tickers.
_MISSING = (
    "|.|..|...|-|--|---|–|—|−|?|$-|$ -|- €|n.a.|n.a|na|n/a|nan|nat|nd|null|none|nil|<na>|\\n"
    "|missing|없음|#n/a|#na|#nv|#value!|#div/0!|#ref!|#num!|#name?|#null!|#n/a n/a"
    "|#n/a field not applicable|#n/a invalid security|#n/a requesting data..."
)
MISSING = frozenset(_MISSING.split("|"))
TOTALS = frozenset(("total", "totals", "grandtotal", "subtotal", "합계", "총계", "소계", "summe"))
_STATISTICS = "sum mean average avg median min max minimum maximum std stdev stddev 평균 표준편차"
STATISTICS = TOTALS.union(_STATISTICS.split())

_UNIT = re.compile(r"(?<=\S)\s*[(\[].*[)\]]\s*$")
_NUMBERING = re.compile(r"^\d\. ")  # as in "4. close"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060"))


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """Reduce a header to lower-case letters and digits, without its unit: 'Close (USD)'."""
    name = _NUMBERING.sub("", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).casefold()


def role_of(name: str) -> str | None:
    """Return what a header means, such as ``close`` for 종가, if it is a known word."""
    if not name or name[0] in "0123456789-":  # most cells asked about are numbers
        return role_of(name[3:]) if name[1:3] == ". " else None
    return _ROLES.get(simplify(name), (None, 0))[0]


def named(names: Iterable[str], role: str) -> list[int]:
    """Return the positions of the headers that are the best word present for a role."""
    ranks = {
        at: _ROLES[simplify(name)][1] for at, name in enumerate(names) if role_of(name) == role
    }
    return [at for at, rank in ranks.items() if rank == min(ranks.values())]


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value."""
    return cell.lower() in MISSING


def clean_label(cell: str) -> str:
    """Trim a name, and undo the two ways of making a spreadsheet keep it as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    if not (cell := cell.strip()).startswith(("=", "'")):
        return cell
    if quoted := re.fullmatch(r'="([^"]*)"', cell):
        return quoted[1]
    return cell[1:] if re.match(r"'([\t\r']|\s*[-=+@]|\d+$)", cell) else cell
