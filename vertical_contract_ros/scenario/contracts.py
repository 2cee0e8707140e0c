"""Reads the `contract` section, and points out what is legal but probably not meant."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model.contract import Clause, Contract
from ..model.sets import Polytope, Region
from .field import Field, Variables
from .regions import read_regions

_Placed = tuple[Clause, Field]


def read_contract(
    section: Field, states: Variables, inputs: Variables, warnings: list[str]
) -> Contract:
    """Return the contract, and add to `warnings`."""
    empty = Contract(section.value["duration"], (), (), section.value.get("afterwards", "hold"))
    lists = {"assumptions": inputs, "guarantees": states}
    names = _unique_names([entry for key in lists for entry in section.section(key)], warnings)
    clauses = {}
    for key, variables in lists.items():
        placed = []
        for entry in section.section(key):
            clause = _clause(entry, next(names), variables)
            if _binds(clause, entry, empty.duration, warnings):
                placed.append((clause, entry))
        warnings.extend(_gaps(placed, variables))
        clauses[key] = tuple(clause for clause, _ in placed)
    if not clauses["guarantees"]:
        warnings.append(section.say("no state is ever restricted. Add clauses under guarantees"))
    return replace(empty, assumptions=clauses["assumptions"], guarantees=clauses["guarantees"])


def read_interval(field: Field) -> tuple[float, float]:
    """Return [start, end], which must hold some time."""
    start, end = field.value
    if start > end:
        raise field.error(f"starts at {start:.15g}, after its end {end:.15g}. Write [start, end]")
    if math.isclose(start, end, rel_tol=1e-12):
        instant = ", or write `at:` for one instant" if field.path[0] == "contract" else ""
        raise field.error(f"holds no time. Make the end later than the start{instant}")
    return start, end


def _unique_names(entries: list[Field], warnings: list[str]) -> Iterator[str]:
    """Name every clause differently, since margins and conflicts are reported by name."""
    written = {entry.value["name"] for entry in entries if "name" in entry}
    unclaimed = set(written)
    copies: dict[str, int] = defaultdict(lambda: 1)
    for entry in entries:
        _, key, index = entry.path
        base = name = entry.value.get("name", f"{str(key)[:-1]} {int(index) + 1}")
        if "name" in entry and name in unclaimed:
            unclaimed.remove(name)
        else:
            while name in written:
                copies[base] += 1
                name = f"{base} ({copies[base]})"
            if "name" in entry:
                message = f"{base!r} is taken, so reports call this clause {name!r}. Rename it"
                warnings.append(entry["name"].say(message))
        yield name


def _clause(entry: Field, name: str, variables: Variables) -> Clause:
    region, target = read_regions(entry, variables)
    start, end = 0.0, math.inf
    if "during" in entry and "at" in entry:
        raise entry["at"].error("a clause has either `during` or `at`. Delete one of them")
    if "during" in entry:
        start, end = read_interval(entry["during"])
    if "at" in entry:
        start = end = entry.value["at"]
    if target is not None and not start < end < math.inf:
        raise entry["moves_to"].error(
            "a set moves over a finite time. Give the clause `during: [start, end]` with an end"
        )
    return Clause(name, region, start, end, target)


def _binds(clause: Clause, entry: Field, duration: float, warnings: list[str]) -> bool:
    if not _restricted(clause.region):
        warnings.append(entry.say(f"{clause.name!r} is open on every side. Give it a bound"))
        return False
    if clause.start > duration or clause.end > clause.start == duration:
        effect = "never binds" if clause.start > duration else "binds only from that last instant"
        warnings.append(
            entry["at" if "at" in entry else "during"].say(
                f"{clause.name!r} starts at {clause.start:.13g} s and the contract ends at "
                f"{duration:.13g} s, so it {effect}. Lengthen contract.duration, or delete it"
            )
        )
    return clause.start <= duration


def _restricted(region: Region) -> list[int]:
    if isinstance(region, Polytope):
        return [region.over[column] for column in np.flatnonzero(region.normals.any(axis=0))]
    return list(region.over)


def _gaps(placed: list[_Placed], variables: Variables) -> Iterator[str]:
    """Name each time in which a variable is free, although it is bound before and after."""
    latest: dict[int, Clause] = {}
    for clause, entry in sorted(placed, key=lambda pair: pair[0].start):
        if clause.start == clause.end:
            continue
        free = defaultdict(list)
        for index in _restricted(clause.region):
            before = latest.setdefault(index, clause)
            if before.end < clause.start:
                free[before].append(variables.names[index])
            if before.end < clause.end:
                latest[index] = clause
        for before, names in free.items():
            yield entry["during"].say(
                f"no clause covers {', '.join(names)} in the gap from {before.end:.13g} s to "
                f"{clause.start:.13g} s, between {before.name!r} and {clause.name!r}. "
                "Make the two meet, or add a clause for that time"
            )
