"""Whether two spellings name one street, and which way a direction points."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sensorplace.reading.guess.names import has, header_words, known, words

ALIKE = 0.88  # the share of letters that two spellings of a long name have in common
_SHORTEST_WORD = 3  # letters; up to these, a word may be cut short without a full stop
_SPELLINGS = (
    "street st str strasse straat gata gatan gade, road rd, drive dr, lane ln, court ct crt, "
    "avenue ave av avda avenida avinguda, boulevard blvd bd bvd boul bulevar, place pl platz plaza, "
    "crescent cres cr, circle crcl cir, terrace ter terr, square sq, gardens gdns, grove grv, highway hwy, "
    "expressway expy expwy, parkway pkwy, trail trl, gate gt, heights hts, way, mews, alley, close, rue, "
    "calle carrer, via, weg, allee, laan, cours, rua, viale, corso, paseo, ulica ul, quai, chemin"
)
_KINDS = {spelling: each.split()[0] for each in _SPELLINGS.split(",") for spelling in each.split()}
_JOINED_KIND = re.compile(r"(.{3,}?)(strasse|str|straat|gatan|gade|weg|allee|platz|laan)")
_SHORT = {"saint": "st", "sankt": "st", "mount": "mt", "doctor": "dr"}
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_SHORT |= {word: str(number) for number, word in enumerate(_ORDINALS.split(), 1)}
_FILLERS = {"the", "de", "la", "le", "l", "du", "des", "del", "da", "do", "di", "of", "th", "nd", "rd"}
# What stands after one of these in a site's label is a crossing street or a remark.
_BREAK = re.compile(
    r"[:;,/(@&]|\s(?:[-\u2013]|at|to|near|between|btwn|from|zwischen|höhe|ecke|entre)\s"
    r"|\s(?:[nsew]|north|south|east|west) of\s",
    re.IGNORECASE,
)
_COMPASS = {
    "n": "north|norte|noord|nord|norr|polnoc|sever",
    "s": "south|sud|sued|sur|sul|zuid|syd|poludnie|jih",
    "w": "west|ouest|oeste|ovest|vast|vest|zachod|zapad",
    "e": "east|leste|este|est|oost|ost|wschod|vychod",
}
_DEGREES = dict(zip(("n", "ne", "e", "se", "s", "sw", "w", "nw"), range(0, 360, 45), strict=True))
_SLASHED = re.compile(r"(?i)(?<=\b[nsew])/b\b")  # N/B
_MOST_CODE = 20  # directions that are numbers up to this are codes, and larger ones are degrees


class Street(NamedTuple):
    core: tuple[str, ...]  # the words that tell it from others
    kind: str  # "street", "avenue" or ""
    number: str  # after the kind, as in "County Road 12"


def parts_of(label: str) -> list[Street]:
    """The streets that a label names, in its order.

    >>> [street.core for street in parts_of("St Clair Ave W: Hauptstr. - Row 2")]
    [('st', 'clair'), ('haupt',), ('row', '2')]
    """
    return [street for part in _BREAK.split(label) if (street := _street(part)).core]


@lru_cache(maxsize=1 << 16)
def _street(name: str) -> Street:
    core = [x for word in words(name) for x in _parted(word)]
    kinds = [at for at, word in enumerate(core) if word in _KINDS and (at or word not in ("st", "dr"))]
    kind, number = _KINDS[core[kinds[-1]]] if kinds else "", ""
    if kinds and len(core) > 1:
        at = kinds[-1]
        number = "".join(filter(str.isdigit, core[at + 1 :])) if at else ""
        core = core[:at] or core[1:]
    core = [
        _SHORT.get(word, re.sub("(?<=[aou])e", "", word)) for word in core if word not in _FILLERS
    ] or core
    core = [x for at, x in enumerate(core) if not (x == "st" and at and core[at - 1].isdigit())]  # 1st
    return Street(tuple([x for x in core if _letters(x) not in _DEGREES] or core), kind, number)


def _parted(word: str) -> tuple[str, ...]:
    found = None if word in _KINDS else _JOINED_KIND.fullmatch(word)
    return found.groups() if found else (word,)


def same_street(site: Street, street: Street) -> bool:
    """Abbreviations, a house number and a slip in a long name make no difference."""
    if any(one and other and one != other for one, other in zip(site[1:], street[1:], strict=True)):
        return False
    core = site.core[1:] if site.core[0].isdigit() and len(site.core) > len(street.core) else site.core
    one, other = "".join(core), "".join(street.core)
    if one == other or (not site.kind and core[: len(street.core)] == street.core):
        return True
    marks = [[word for word in each if word.isdigit() or len(word) == 1] for each in (core, street.core)]
    return marks[0] == marks[1] and SequenceMatcher(None, one, other).ratio() >= ALIKE


def shortens(label: str, name: str) -> bool:
    """Whether a label is a name with words cut short or, after a leading "Via", with first names left out.

    >>> shortens("C.so G. Garibaldi 12", "Corso Giuseppe Garibaldi"), shortens("Mill St", "Miller St")
    (True, False)
    """
    short, full = (
        [word for word in words(re.sub(r"(?<=\b\w)\.(?=[a-z])", "", text)) if word not in _FILLERS]
        for text in (_BREAK.split(label)[0], name)
    )
    if short and full and short[-1].isdigit() and not full[-1].isdigit():  # a house number
        short.pop()
    if 1 < len(short) < len(full) and full[0] in _KINDS:
        full = [full[0], *full[1 - len(short) :]]

    def fits(cut: str, word: str) -> bool:
        may_be_cut = cut.isalpha() and (len(cut) <= _SHORTEST_WORD or cut in dotted)
        return cut == word or (may_be_cut and bool(re.match(".*".join(cut), word)))

    dotted = [word for piece in label.split(".")[:-1] for word in words(piece)[-1:]]
    pairs = list(zip(short, full, strict=False))
    telling = any(
        len(cut) > _SHORTEST_WORD and cut[:4] == word[:4] and cut not in _KINDS for cut, word in pairs
    )
    return telling and len(short) == len(full) and all(fits(*pair) for pair in pairs)


def _letters(word: str) -> str:
    """A point of the compass as n, ne, e and so on. Any other word comes back as something else."""
    word = re.sub(r"bound$|(?<=^[nsew])b$", "", word)
    for letter, names in _COMPASS.items():
        word = re.sub(names, letter, word)
    return word


def _points(word: str) -> bool:
    return _letters(word) in _DEGREES or word in known("way")


def is_total(label: str) -> bool:
    """Whether a direction or lane stands for all of them."""
    spelled = words(label)
    return "".join(spelled) in known("total") or any(len(x) > 2 and x in known("total") for x in spelled)


def is_subtotal(label: str) -> bool:
    """Such as "Total north" or "Total towards Oslo", of which a site has one for each direction."""
    return is_total(label) and (any(map(_points, words(label))) or bool(direction_in(label)))


def direction_in(label: str) -> str:
    """The direction of travel in a site's name, or "". A bare "North" may well be a part of the street.

    >>> [direction_in(name) for name in ("High St NB", "Markt Ri. Ost", "Bridge North")]
    ['nb', 'ost', '']
    """
    spelled = words(_SLASHED.sub("b", label))
    for at, word in enumerate(spelled):
        if re.fullmatch(r"[nsew]b|[a-z]+bound|(stadt)?(ein|aus)warts", word):
            return word
        if at and word in known("direction"):
            return " ".join(spelled[at + 1 :])
    return ""


def suffixed(label: str) -> tuple[str, str] | None:
    """A name's stem, and the direction in it or at its end.

    >>> [suffixed(name) for name in ("12-N", "7b_out", "Bridge (South)", "12E", "Nelson")]
    [('12', 'N'), ('7b', 'out'), ('Bridge', 'South'), ('12', 'E'), None]
    """
    if way := direction_in(label):
        stem = re.split(f"(?i)[-_ /.(,]*{way.split()[0]}", label := _SLASHED.sub("b", label))[0]
        rest = " ".join(word for word in words(label) if word not in way.split())
        return rest if stem in ("", label) else stem, way
    found = re.fullmatch(r"(.+?)(?:[-_ /.(]+|(?<=\d))([^\W\d_]+)\)?", label)
    pointing = found and (_points(word := found[2].lower()) or word == "o")
    return (found[1], found[2]) if found and pointing else None


def compass(bearing: float) -> str:
    """The nearest of the eight points, such as NE."""
    return list(_DEGREES)[round(bearing / 45) % 8].upper()


def turn_in(label: str) -> int | None:
    """Degrees clockwise from the leg by which a vehicle enters to that by which it leaves."""
    spelled = [word for word in header_words(label) if word not in ("turn", "turns", "turning")]
    turns = {"left": 90, "through": 180, "right": 270, "back": 0}
    return next((angle for job, angle in turns.items() if has([*spelled, "".join(spelled)], job)), None)


def leg_in(label: str) -> float:
    """The bearing of a leg from its junction. Northbound traffic arrives by the south leg.

    >>> [leg_in(label) for label in ("W", "north leg", "NB", "135")]
    [270, 0, 180, 135.0]
    """
    if re.fullmatch(r"\d+(\.\d+)?", label):
        return float(label) if label == "0" or _MOST_CODE < float(label) <= 360 else np.nan
    bearing = bearings([label, "w"])[label]
    return (bearing + 180 * bool(direction_in(label))) % 360 if np.isfinite(bearing) else np.nan


def movement_in(label: str) -> tuple[float, int] | None:
    """The leg and the turn that one label names.

    >>> [movement_in(label) for label in ("NBL", "e_appr_cars_r", "North to East", "N")]
    [(180, 90), (90, 270), (0, 90), None]
    """
    spelled = header_words(re.sub(r"(?i)^([nsew]b)(?=[ltru])", r"\1 ", label))
    legs = [leg for word in spelled if not word.isdigit() and not np.isnan(leg := leg_in(word))]
    if len(legs) == 2 and re.search(r"(?i)[\s_]to[\s_]|>", label):
        return legs[0], int(legs[1] - legs[0]) % 360
    turn = turn_in(" ".join(spelled))
    return (legs[0], turn) if len(legs) == 1 and turn is not None else None


def without_direction(header: str) -> tuple[str, bool]:
    """A column's name without the direction or lane in it, and whether it had one.

    >>> [without_direction(name) for name in ("AADT_NB", "DTV Ri. 2", "Richtung Zentrum", "lanes")]
    [('aadt', True), ('dtv', True), ('', True), ('lanes', False)]
    """
    rest = spelled = header_words(_SLASHED.sub("b", header))
    for at, (word, code) in enumerate(pairwise(spelled)):
        if (code.isdigit() or len(code) == 1) and (word == "r" or has([word], "direction", "lane")):
            rest = spelled[:at] + spelled[at + 2 :]
        elif has([word], "direction") and rest is spelled:
            rest = spelled[:at]
    rest = [word for word in rest if not (_points(word) or word in ("bound", "leg", "arm", "appr"))]
    return " ".join(rest), rest != spelled


def bearings(labels: Iterable[str]) -> dict[str, float]:
    """Degrees clockwise from north: NaN where a label does not tell, and infinite for both directions.

    >>> bearings(["EB", "Südwest", "N/S", "inbound"])
    {'EB': 90, 'Südwest': 225, 'N/S': inf, 'inbound': nan}
    """
    spelled = {label: [_letters(x) for x in words(label) if x != "bound"] for label in labels}
    seen = {word for each in spelled.values() for word in each}
    other = "e" if "w" in seen else "w" if "e" in seen else "o"  # Ost, or ouest
    numbers = {label: float(label) for label in spelled if re.fullmatch(r"\d+(\.\d+)?", label)}
    if not _MOST_CODE < max(numbers.values(), default=0) <= 360:
        numbers = {}
    points = {
        label: "".join(
            x for word in each if (x := word.replace("o", other)) in (*_DEGREES, "ns", "sn", "ew", "we")
        )
        for label, each in spelled.items()
    }
    found: dict[str, float] = {}
    for label, point in points.items():
        if point in ("ns", "sn", "ew", "we"):  # from one to the other, where the reverse occurs too
            found[label] = _DEGREES[point[1]] if point[::-1] in points.values() else np.inf
        else:
            found[label] = np.inf if is_total(label) else numbers.get(label, _DEGREES.get(point, np.nan))
    return found
