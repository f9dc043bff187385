"""From bytes to text, by the file's own mark or else by which reading is plausible."""

import codecs
import re

from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.vocabulary import CELLS, HEADER_WORDS, KOREAN, KOREAN_WORDS, simplify
from cvarhedge.errors import DataError

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("cp949", "cp1252", "gbk", "cp950", "cp932", "cp1250", "cp1251", "cp1254")
_CHINESE = {"gbk": (0xB0, 0xD7, 0xA1), "cp950": (0xA4, 0xC6, 0x40)}  # bytes of common characters
_KNOWN = HEADER_WORDS.union(*CELLS.values())
_SAMPLE = 2**13
_SURE_LETTERS = 7  # fewer Chinese characters may all read as usual Korean syllables
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_FOREIGN = re.compile(r"[\u00c0-\u04ff\u3040-\u30ff]")  # Latin, Greek, Cyrillic and kana
_WESTERN = re.compile(r"[À-ÿŒœŠšŽžŸ€£¥¢°§©®™ªºµ²³·«»±´–—‘’‚“”„…•‰\xa0]+")


def decode(content: bytes, reading: Reading) -> str:
    """Return a file's text, or raise ``DataError`` where its encoding cannot be told."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or reading.options.get("encoding") or _detect(content, reading)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f"there is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        raise DataError(f"it is not {encoding} text, or it is cut short: {error}.") from None
    if "\0" in text:
        raise DataError("it holds zero bytes, so it is damaged or is not a text file.")
    reading.facts["encoding"] = encoding
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _detect(content: bytes, reading: Reading) -> str:
    start = content[:4096]
    if 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if content.isascii() or _attempt(content, "utf-8") is not None:
        return "utf-8"
    if 0 in start:
        raise DataError("it is not a text, Excel or Parquet file.")
    if by_words := _by_words(content):
        return by_words
    korean, western = _attempt(content, "cp949"), _attempt(content, "cp1252")
    chinese = [name for name in _CHINESE if _is_chinese(_attempt(content, name), name)]
    is_korean, is_western = korean and _is_korean(korean), western and _is_western(western)
    if korean and western and is_korean and is_western:
        one, other = (_NON_ASCII.findall(text)[0] for text in (korean, western))
        raise DataError(
            f"its encoding is ambiguous: the same bytes read {one!r} in Korean and {other!r} "
            f"in Western European. Give {advice('encoding', 'cp949', 'cp1252')}."
        )
    if korean and is_korean and chinese:
        return _korean_or_chinese(korean, chinese, reading)
    if is_western and chinese:
        reading.warnings.append(
            f"Read the text as Western. If it is Chinese, give {advice('encoding', *chinese)}."
        )
    if is_korean or is_western:
        return "cp949" if is_korean else "cp1252"
    if len(chinese) > 1:
        raise DataError(f"its Chinese encoding is ambiguous. Give {advice('encoding', *chinese)}.")
    if chinese:
        return chinese[0]
    from charset_normalizer import from_bytes

    guess = from_bytes(content[: 2**20]).best()
    raise DataError(
        "its text is not UTF-8, UTF-16, CP949, GBK, Big5 or Windows-1252. Name the encoding, "
        f"perhaps {advice('encoding', guess.encoding if guess else 'latin-1')}."
    )


def _attempt(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _by_words(content: bytes) -> str | None:
    """The one encoding in which most of the file's first cells are known words."""
    scores = {}
    for name in _LEGACY:
        cells = re.split(r'[,;\t|"\r\n]+', content[:_SAMPLE].decode(name, "ignore"))
        words = {simplify(cell) for cell in cells if not cell.isascii() and len(cell) < 40}
        scores[name] = sum(len(w) > 1 and not w.isascii() for w in words & _KNOWN)
    best = [name for name in _LEGACY if scores[name] == max(scores.values()) > 0]
    # Western and Central European agree on most letters, and the first is the likelier.
    return next((name for name in best if _attempt(content, name)), None)


def _is_chinese(text: str | None, encoding: str) -> bool:
    """Each standard lists its few thousand common characters first; misreadings stray from them."""
    pairs = [letter.encode(encoding) for letter in set("".join(_NON_ASCII.findall(text or "")))]
    first, last, least = _CHINESE[encoding]
    common = sum(first <= pair[0] <= last and pair[-1] >= least for pair in pairs)
    symbols = sum(0xA1 <= pair[0] <= 0xA3 for pair in pairs)
    return common > 1 and common + symbols >= 0.9 * len(pairs) and not _is_lone(text or "")


def _is_lone(text: str) -> bool:
    """An accent and the letter after it may pass for one character inside a Latin word."""
    return all(len(run) == 1 for run in _NON_ASCII.findall(text))


def _korean_or_chinese(korean: str, chinese: list[str], reading: Reading) -> str:
    """Bytes that are valid in both: misread Chinese has few of the usual Korean syllables."""
    if any(word in korean[:_SAMPLE] for word in KOREAN_WORDS):
        return "cp949"
    letters = [letter for letter in set(korean) if letter.isalpha() and not letter.isascii()]
    usual = sum(letter in KOREAN for letter in letters) / len(letters) if letters else 1
    best = chinese[0] if usual < 0.4 and len(letters) > 2 and len(chinese) == 1 else "cp949"
    if usual < 0.8 or 0 < len(letters) < _SURE_LETTERS:
        others = [name for name in ("cp949", *chinese) if name != best]
        reading.warnings.append(
            f"The text may be Korean or Chinese, and was read as {best}. If its names look wrong, "
            f"give {advice('encoding', *others)}."
        )
    return best


def _is_korean(text: str) -> bool:
    """Nearly all Korean uses the symbols and 2,350 syllables of KS X 1001; misreadings do not."""
    letters = set("".join(_NON_ASCII.findall(text)))
    pairs = [letter.encode("cp949") for letter in letters if not _FOREIGN.match(letter)]
    common = sum(0xA1 <= pair[0] <= 0xC8 and pair[-1] >= 0xA1 for pair in pairs)
    return common >= 0.8 * len(letters)


def _is_western(text: str) -> bool:
    """Western accents come singly or in twos, and UTF-8 misread gives 'Ã©'."""
    runs = set(_NON_ASCII.findall(text))
    return all(
        _WESTERN.fullmatch(run) and len(run.strip("\xa0–—")) <= 3 and not re.match("[ÂÃ][¡-¿]", run)
        for run in runs
    )
