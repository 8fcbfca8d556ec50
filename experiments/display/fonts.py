"""Fonts for names in scripts that matplotlib's own font lacks."""

import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    # A "last resort" font has a box for every letter.
    usable = font.scalable and "lastresort" not in font.family_name.lower().replace(" ", "")
    return frozenset(font.get_charmap() if usable else ())


@cache
def _installed() -> list[str]:
    """Asks the system, because matplotlib's own list misses fonts installed since it was made."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path))


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


def _family_with(letter: str) -> str | None:
    return next((_family(path) for path in _installed() if ord(letter) in _letters(path)), None)


def _advice(letter: str) -> str:
    script = unicodedata.name(letter, "unknown").replace("-", " ").split()[0]
    if script in _EAST_ASIAN:
        script = "CJK"
    elif unicodedata.category(letter).startswith("L"):
        script = script.title()
    else:
        script = "Symbols"
    return (
        f"Plots show boxes for some names, because no installed font has their letters ({script}); "
        f"install a font such as Noto Sans {script}."
    )


def add_fallbacks(drawing: Artist) -> list[str]:
    """Give each text the installed fonts that its letters need. Returns a sentence for each font that is missing."""
    missing = set()
    for text in drawing.findobj(Text):
        if text.get_text().isascii():
            continue
        usual = _letters(font_manager.findfont(text.get_fontproperties()))
        for letter in text.get_text():
            if ord(letter) in usual or not letter.isprintable():
                continue
            family = _family_with(letter)
            if family is None:
                missing.add(_advice(letter))
            elif family not in text.get_fontfamily():
                text.set_fontfamily([*text.get_fontfamily(), family])
    return sorted(missing)
