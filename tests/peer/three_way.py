"""What a merge of three versions' facts must give. It shares no code with Annex.

The invariant: each fact of each element is the base's, or that of the side which changed it. Where
both changed it differently there is a conflict, and it is the winner's. There is no other conflict.
The only exceptions are facts about an element that one side deleted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from facts import Facts, differing

Elements = dict[str, Facts]

OTHER = {"ours": "theirs", "theirs": "ours"}
TIES = ("type", "container", "host", "opening", "placement")
# A change of class decides these too, since they may not suit the other class.
GO_WITH_CLASS = ("class", "type", "material", "attribute:")


def objects(name: str, fact: Any) -> set[str]:
    """The elements that a fact ties its element to."""
    if fact is None:
        return set()
    if name.startswith("group:"):
        return {name.removeprefix("group:")}
    return {it for it in fact if isinstance(it, str)} if name in TIES else set()


def conflict_name(fact: str) -> str:
    kind, _, name = fact.partition(":")
    return {"attribute": name, "property": name, "shape": f"shape.{name}"}.get(kind, kind)


@dataclass
class Merge:
    base: Elements
    sides: dict[str, Elements]
    result: Elements
    conflicts: list[Any]
    """As the command prints them, each with its `winner`."""
    left_open: set[str]
    """The elements that the common ancestors conflicted on, and that may do so again."""

    def faults(self) -> Iterator[str]:
        everyone = self.base.keys() | self.sides["ours"].keys() | self.sides["theirs"].keys()
        yield from (f"{it} came from nowhere" for it in self.result.keys() - everyone)
        for element in sorted(everyone - self.left_open):
            if fault := self.wrong_presence(element):
                yield f"{element} {fault}"
            elif element in self.result:
                yield from (f"{element} {fault}" for fault in self.wrong_facts(element))
        for conflict in self.conflicts:
            if conflict["global_id"] in everyone - self.left_open and not self.is_real(conflict):
                yield f"needless conflict {conflict}"

    def deleted_by(self, side: str) -> set[str]:
        return self.base.keys() - self.sides[side].keys()

    def changed_by(self, side: str, element: str) -> set[str]:
        return differing(self.base.get(element, {}), self.sides[side][element]) - {"position"}

    def is_about_the_deleted(self, element: str, name: str) -> bool:
        deleted = self.deleted_by("ours") | self.deleted_by("theirs")
        versions = [self.base, *self.sides.values()]
        tied = set().union(*(objects(name, it.get(element, {}).get(name)) for it in versions))
        return any(it in deleted or it not in self.result for it in tied)

    def hosts(self, element: str, side: str) -> list[str]:
        """An element, what it is an opening or a port of, and so on."""
        facts = self.sides[side].get(element, {})
        outer = facts.get("host") or ("Port" in facts.get("class", "") and facts.get("container"))
        return [element, *self.hosts(outer[0], side)] if outer else [element]

    def is_an_emptied_group(self, element: str) -> bool:
        """IFC2X3 allows none."""
        name = f"group:{element}"
        members = {it for side in self.sides.values() for it in side if name in side[it]}
        stays = members & self.result.keys()
        has_left = (
            any(name not in side.get(it, {name}) for side in self.sides.values())
            and name in self.base.get(it, {})
            for it in stays
        )
        return bool(members) and all(has_left)

    def wrong_presence(self, element: str) -> str:
        holders = [side for side, elements in self.sides.items() if element in elements]
        is_there = element in self.result
        if not holders:
            return "is back, though both deleted it" if is_there else ""
        chain = self.hosts(element, holders[0])
        if any(host not in self.result for host in chain[1:]) and len(holders) == 1:
            return "has lost its host" if is_there else ""
        if not is_there and self.is_an_emptied_group(element):
            return ""
        if len(holders) == 2 or element not in self.base:
            return "" if is_there else "is lost"

        [keeper] = holders
        deletions = [it for it in self.conflicts if it["deleted_by"] == OTHER[keeper]]
        own = [it for it in deletions if it["global_id"] in chain]
        if own:
            return "" if is_there == (own[0]["winner"] == keeper) else "went to the loser"
        changes = self.changed_by(keeper, element)
        if any(not self.is_about_the_deleted(element, name) for name in changes):
            return f"was changed ({changes}) and deleted, with no conflict"
        # What is kept brings back its type, its container, its opening and its parts.
        is_anything_kept = any(it["winner"] == keeper for it in deletions)
        return "was deleted, and is still there" if is_there and not is_anything_kept else ""

    def wrong_facts(self, element: str) -> Iterator[str]:
        result = self.result[element]
        held = {side: it[element] for side, it in self.sides.items() if element in it}
        base = self.base.get(element, {})
        is_class_in_doubt = len({facts["class"] for facts in held.values()}) > 1
        winners = {
            it["attribute"]: it["winner"] for it in self.conflicts if it["global_id"] == element
        }
        for name in sorted(set(result).union(*held.values()) - {"position"}):
            given = {side: facts.get(name) for side, facts in held.items()}
            changers = [side for side in held if given[side] != base.get(name)]
            allowed = list(given.values())
            if missing := objects(name, result.get(name)) - self.result.keys():
                yield f"{name} is tied to {missing}, which is not there"
            elif self.is_about_the_deleted(element, name):
                if name in ("container", "placement"):
                    continue
                allowed.append(None)
            elif len(held) == 1 or allowed[0] == allowed[1]:
                pass
            elif winner := winners.get(conflict_name(name)):
                allowed = [given[winner]]
            elif is_class_in_doubt and name.startswith(GO_WITH_CLASS) and "class" in winners:
                pass
            elif len(changers) == 2:
                yield f"{name} was changed by both, with no conflict"
            elif not any(it["attribute"] == name for it in self.conflicts if self.is_circle(it)):
                allowed = [given[changers[0]]]
            if result.get(name) not in allowed:
                yield f"{name} is {result.get(name)}, and not {allowed}; it was {base.get(name)}"

    def is_circle(self, conflict: Any) -> bool:
        """Whether the two sides' placements or wholes together lead from an element back to it."""
        name, start = conflict["attribute"], conflict["global_id"]
        reached, pending = set(), [start] if name in ("placement", "container") else []
        while pending:
            element = pending.pop()
            for side in self.sides.values():
                outer = objects(name, side.get(element, {}).get(name)) - reached
                reached |= outer
                pending += outer
        return start in reached

    def is_real(self, conflict: Any) -> bool:
        element = conflict["global_id"]
        if conflict["deleted_by"]:
            keeper = OTHER[conflict["deleted_by"]]
            family = {it for it in self.sides[keeper] if element in self.hosts(it, keeper)}
            return any(
                other in family or objects(name, facts.get(name)) & family
                for other, facts in self.sides[keeper].items()
                for name in self.changed_by(keeper, other)
            )
        apart = differing(*(side[element] for side in self.sides.values()))
        ours, theirs = (self.changed_by(side, element) & apart for side in self.sides)
        if conflict["attribute"] == "class":
            return all(any(name.startswith(GO_WITH_CLASS) for name in it) for it in (ours, theirs))
        if conflict["attribute"] == "classification":
            return all(
                any(name.startswith("classification:") for name in it) for it in (ours, theirs)
            )
        is_contested = conflict["attribute"] in map(conflict_name, ours & theirs)
        return is_contested or self.is_circle(conflict)
