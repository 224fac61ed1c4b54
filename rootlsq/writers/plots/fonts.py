"""mplhep's TeX Gyre Heros with TrueType outlines.

The originals have PostScript outlines, which matplotlib embeds under a TrueType heading. Readers
of such a PDF complain that the font is not of its declared type.
"""

import os
from functools import cache
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

FAMILY = "TeX Gyre Heros TrueType"
# The usual fonts for Chinese of Linux, Windows and macOS. The first that is installed fills in for `FAMILY`.
_CHINESE = (
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Microsoft YaHei", "SimHei", "Arial Unicode MS", "Heiti SC"),
    *("Noto Sans SC", "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "Droid Sans Fallback"),
)

_FACES = {  # weight, and the bits that say bold and italic in the tables OS/2 and head
    "Regular": (400, 0x40, 0),
    "Italic": (400, 0x01, 2),
    "Bold": (700, 0x20, 1),
    "Bold Italic": (700, 0x21, 3),
}


def register_fonts() -> None:
    """Make `FAMILY` known to matplotlib. The faces are converted once, into its cache."""
    for face in _FACES:
        name = f"texgyreheros-{face.replace(' ', '').lower()}"
        cached = Path(matplotlib.get_cachedir(), f"rootlsq-{name}.ttf")
        if not cached.exists():
            partial = cached.with_suffix(f".{os.getpid()}")  # another process may be at the same work
            _convert(str(files("mplhep_data") / "fonts" / "texgyreheros" / f"{name}.otf"), face, partial)
            partial.replace(cached)
        fontManager.addfont(cached)


def fallbacks() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *[family for family in _CHINESE if family in installed][:1]]


@cache
def can_draw(character: str, *families: str) -> bool:
    fonts = (get_font(findfont(FontProperties(family=[family]))) for family in families)
    return any(font.get_char_index(ord(character)) for font in fonts)


def _convert(source: str, face: str, target: Path) -> None:
    # fontTools comes with matplotlib. It has no types, and is rarely needed.
    tables, builders, curves, outlines = (
        import_module(f"fontTools.{module}") for module in ("ttLib", "fontBuilder", "pens.cu2quPen", "pens.ttGlyphPen")
    )
    with tables.TTFont(source) as font:
        shapes, characters = font.getGlyphSet(), font.getBestCmap()
        glyphs = {}
        for name in dict.fromkeys([".notdef", *characters.values()]):
            pen = outlines.TTGlyphPen(None)
            shapes[name].draw(curves.Cu2QuPen(pen, max_err=1, reverse_direction=True))
            glyphs[name] = pen.glyph()
        builder = builders.FontBuilder(font["head"].unitsPerEm, isTTF=True)
        builder.setupGlyphOrder(list(glyphs))
        builder.setupCharacterMap(characters)
        builder.setupGlyf(glyphs)
        builder.setupHorizontalMetrics({name: (shapes[name].width, glyphs[name].xMin) for name in glyphs})
        notice = font["name"].getDebugName(0)

    weight, selection, style = _FACES[face]
    ascent, descent = 770, -230  # those of Helvetica; the original leaves room for stacked accents
    builder.setupHorizontalHeader(ascent=ascent, descent=descent)
    builder.setupNameTable(
        {
            "copyright": notice,
            "familyName": FAMILY,
            "styleName": face,
            "fullName": f"{FAMILY} {face}",
            "psName": f"{FAMILY}-{face}".replace(" ", ""),
        }
    )
    builder.setupOS2(
        usWeightClass=weight, fsSelection=selection, fsType=0, sTypoAscender=ascent, sTypoDescender=descent
    )
    builder.setupPost(italicAngle=-12 if "Italic" in face else 0)
    builder.updateHead(macStyle=style)
    builder.save(str(target))
