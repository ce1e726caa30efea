"""Guessing the code page of text that is not Unicode, from as little as one short name.

Statistical detectors need sentences. A name can still be checked for being ordinary in a script.
"""

import re
from collections.abc import Callable

_VOWELS = "аеёиоуыэюяіїєαεηιουωάέήίόύώ"


def _in_alphabet(letters: str) -> Callable[[str], bool]:
    def ordinary(word: str) -> bool:
        cased = word.istitle() or word.islower() or word.isupper()
        spoken = len(word) < 3 or not re.search(f"[^{_VOWELS}]{{5}}|^[^{_VOWELS}]+$", word.lower())
        return cased and spoken and bool(re.fullmatch(letters, word.lower()))

    return ordinary


def _in_range(page: str, *ranges: tuple[int, int]) -> Callable[[str], bool]:
    """These code pages list their common characters first."""

    def common(sign: str) -> bool:
        code = sign.encode(page, "replace")
        return len(code) == 2 and any(low <= code[0] <= high for low, high in ranges)

    return lambda word: sum(map(common, word)) > 0.7 * len(word)


def _is_korean(word: str) -> bool:
    """Syllables of the plain consonants and vowels, which make up most Korean words."""

    def common(sign: str) -> bool:
        initial, rest = divmod(ord(sign) - 0xAC00, 588)
        vowel, final = divmod(rest, 28)
        plain = initial not in (1, 4, 8, 10, 13) and vowel not in (3, 7, 10, 15)
        glide = vowel not in (0, 1, 4, 5, 6, 8, 13, 18, 20) and final and initial not in (0, 11, 18)
        return not glide and 0 <= initial < 19 and plain and final in (0, 1, 4, 8, 16, 17, 21)

    return _in_range("euc-kr", (0xB0, 0xC8))(word) and sum(map(common, word)) > 0.85 * len(word)


# The stricter tests come first, since they are the less likely to pass by chance.
_ORDINARY: dict[str, Callable[[str], bool]] = {
    "cp1253": _in_alphabet("(?=.*[άέήίόύώ])[α-ρσ-ωά-ίό-ώ]+ς?(?<![βγδζθκλμπστφχψ])"),
    "cp1251": _in_alphabet("[а-яёіїє]+"),
    "cp949": _is_korean,
    "gbk": _in_range("gb2312", (0xB0, 0xD7)),
    "cp932": _in_range("cp932", (0x81, 0x83), (0x88, 0x98)),
    "cp950": _in_range("cp950", (0xA4, 0xC6)),
}


def guess_code_page(content: bytes) -> str:
    """Western text has its accents one or two at a time; other scripts come in runs."""
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\xff][@-\xff]){3}", content):
        return "cp1252"
    runs = re.findall(rb"[@-\xff]*[\x80-\xff][@-\xff]*", content[:1_000_000])
    sample = b" ".join(sorted(set(runs)))

    def share(page: str) -> float:
        words = re.findall(r"[^\0-\x7f]+", sample.decode(page, "replace"))
        return sum(len(word) for word in words if _ORDINARY[page](word)) / len("".join(words))

    scattered = not re.search(rb"[\x80-\xff]{3}", sample)  # as in "Pépété", or in Big5
    best = max(("cp950", "cp932") if scattered else _ORDINARY, key=share)
    if share(best) > (0.95 if scattered else 0.7):
        return best
    if scattered:
        return "cp1252"
    import charset_normalizer

    found = charset_normalizer.from_bytes(sample, cp_isolation=["cp1252", "cp1250", *_ORDINARY])
    return guess.encoding if (guess := found.best()) else "cp1252"
