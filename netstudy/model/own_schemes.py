"""The `[schemes]` table: numerical fluxes and limiters of the user's own."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from netstudy.base import keys
from netstudy.errors import InputError, quoted, unknown
from netstudy.model.formula import OpenFormula, Spelling, read_open, show
from netstudy.model.settings import SCHEMES
from netstudy.schemes.limiters import LIMITERS
from netstudy.schemes.scheme import Scheme, WrittenFlux, WrittenLimiter


class SchemeSpec(NamedTuple):
    """Text is the name of a built-in."""

    flux: str | OpenFormula
    limiter: str | OpenFormula | None

    def formulas(self) -> Iterator[OpenFormula]:
        return (part for part in self if isinstance(part, OpenFormula))

    def at(self, values: Mapping[str, float]) -> Scheme:
        flux, limiter = self
        scheme = SCHEMES[flux] if isinstance(flux, str) else Scheme(WrittenFlux(flux.bound(values), flux.key))
        if isinstance(limiter, OpenFormula):
            return scheme._replace(limiter=WrittenLimiter(limiter.bound(values), limiter.key))
        return scheme._replace(limiter=LIMITERS[limiter]) if limiter else scheme

    def describe(self, spell: Spelling) -> dict[str, str]:
        parts = {key: part for key, part in self._asdict().items() if part is not None}
        return {key: part if isinstance(part, str) else show(part, spell) for key, part in parts.items()}


def read_schemes(table: object) -> dict[str, SchemeSpec]:
    schemes = {}
    for name, entry in keys.named(table, "schemes").items():
        key = f"schemes.{name}"
        if _built_in(name, SCHEMES):
            raise InputError(key, f"a built-in scheme has this name; choose another, such as my-{name}")
        if name in ("flux", "limiter") and not isinstance(entry, Mapping):
            raise InputError(key, "a scheme needs a name; put this under one, as in [schemes.mine]")
        given = keys.keyed(entry if isinstance(entry, Mapping) else {"flux": entry}, key, ("flux", "limiter"))
        if not given:
            raise InputError(key, 'it is empty; add a flux in ul and ur, or a limiter such as "minmod"')
        limiter = _read_limiter(given["limiter"], f"{key}.limiter") if "limiter" in given else None
        schemes[name] = SchemeSpec(_read_flux(given.get("flux", "godunov"), f"{key}.flux"), limiter)
    return schemes


def _built_in(given: object, names: Collection[str]) -> str | None:
    def letters(word: object) -> str:
        return keys.folded(word).replace("_", "")

    return next((name for name in names if isinstance(given, str) and letters(name) == letters(given)), None)


def _is_a_word(given: object) -> bool:
    return isinstance(given, str) and keys.folded(given).replace("_", "").isalpha()


def _read_flux(given: object, key: str) -> str | OpenFormula:
    if name := _built_in(given, SCHEMES):
        return name
    if _is_a_word(given) and not {"ul", "ur"} & set(keys.folded(given).split("_")):
        raise InputError(key, f"{unknown('scheme', given, SCHEMES)} (or write F as an expression in ul and ur)")
    return read_open(given, key, ("ul", "ur"), ("f", "df", "dx", "dt", "alpha"))


def _read_limiter(given: object, key: str) -> str | OpenFormula:
    if name := _built_in(given, LIMITERS):
        return name
    if _is_a_word(given) and "r" not in keys.folded(given).split("_"):
        # The nearest name may be that of another limiter, so none is suggested.
        advice = 'write φ as an expression in r, such as van Albada\'s "where(r > 0, (r^2 + r)/(r^2 + 1), 0)"'
        raise InputError(key, f"unknown limiter {quoted(given)}; choose from {', '.join(LIMITERS)}, or {advice}")
    return read_open(given, key, ("r",))
