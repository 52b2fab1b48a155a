"""Whether cars may use a link, in the words of GMNS and of OpenStreetMap."""

import re
from collections.abc import Mapping

from netstudy.base import keys
from netstudy.errors import join_quoted

_CAR_USES = re.compile(
    r"all|any|auto(mobile)?s?|cars?|sov|hov_?\d*\+?|drive|passenger(_car)?|motorcar|(motor_?)?vehicles?"
)
_OTHER_USES = re.compile(
    r"walk(ing)?|foot|ped(estrian)?s?|bikes?|bicycles?|cycle|cycling|cyclists?|non_?motori[sz]ed|e?_?scooter|bus(es)?|transit|tram|train|trucks?"
    r"|(light_|heavy_)?rail(way)?|subway|ferry|aeroway|emergency|parking|shoulder|none"
)
_WAYS_WITHOUT_CARS = re.compile(
    r"(foot|cycle|bike|bridle|walk|rail|aero|bus|bus_guide|tram|sub)_?(way|path)|(shared_use_|multi_?use_)?path"
    r"|sidewalk|crosswalk|pedestrian|steps|corridor|elevator|escalator|platform|(light_)?rail|tram|trail"
    r"|stairs|stairway|walk|bike|greenway|(cycle|bike|bicycle)_(track|trail)|pedestrian_(street|path|zone|bridge)"
    r"|construction|proposed|planned|abandoned|razed"
)
_NO_ENTRY = frozenset(("no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"))
# OpenStreetMap's access tags, the most specific first.
_CAR_TAGS, _GENERAL_TAGS = ("motorcar", "motor_vehicle"), ("vehicle", "access")
_TYPE_TAGS = ("highway", "facility_type", "link_type_name", "link_type", "road_type", "fclass")
TAGS = ("allowed_uses", *_CAR_TAGS, *_GENERAL_TAGS, *_TYPE_TAGS)


def words(value: object) -> list[str]:
    """The items of a list, or of text that lists them."""
    items = re.split(r"""[,;|/+&\[\](){}'"]""", "" if value is None else str(value))
    return [word for word in map(keys.folded, items) if word not in ("", "nan", "null")]


class Access:
    """Judges links by their tags. `groups` are GMNS's use groups. Uses that it cannot place gather in `unknown`."""

    def __init__(self, groups: Mapping[str, list[str]] | None = None) -> None:
        self.groups = groups or {}
        self.unknown: set[str] = set()

    def is_closed(self, tags: Mapping[str, object], has_no_lane: bool = False) -> bool:
        """A statement about cars decides. Without one, the kind of way and the lanes do."""
        said = {tag: words(tags[tag]) for tag in TAGS if tag in tags}
        uses = self._expanded(said.get("allowed_uses", []))
        if any(map(_CAR_USES.fullmatch, uses)):
            return False
        unknown = {use for use in uses if not _OTHER_USES.fullmatch(use)}
        if uses and not unknown:
            return True
        for tag in _CAR_TAGS:
            if said.get(tag):
                return not _NO_ENTRY.isdisjoint(said[tag])
        # A link that joins several ways is closed if any of them is.
        general = next((said[tag] for tag in _GENERAL_TAGS if said.get(tag)), [])
        kinds = [kind for tag in _TYPE_TAGS for kind in said.get(tag, [])]
        if has_no_lane or not _NO_ENTRY.isdisjoint(general) or any(map(_WAYS_WITHOUT_CARS.fullmatch, kinds)):
            return True
        self.unknown |= unknown
        return False

    def unknown_note(self) -> str:
        return f"links with the unknown use(s) {join_quoted(sorted(self.unknown))} count as open to cars"

    def _expanded(self, listed: list[str]) -> set[str]:
        """With each group's members in its place. Groups may hold groups, and spaces may separate uses."""
        seen: set[str] = set()
        uses: set[str] = set()
        while listed:
            if (use := listed.pop()) in seen:
                continue
            seen.add(use)
            parts = [word for word in use.split("_") if word != "and"]
            if use in self.groups and not _CAR_USES.fullmatch(use):
                listed += self.groups[use]
                uses.update(filter(_OTHER_USES.fullmatch, {use} & set(self.groups[use])))  # a group of itself
            elif "_" in use and all(_CAR_USES.fullmatch(w) or _OTHER_USES.fullmatch(w) for w in parts):
                listed += parts
            else:
                uses.add(use)
        return uses
