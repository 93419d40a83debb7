"""The parts of a model, and the keys that they have in a model file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from metic._calls import InputError

Status = str | int | float | bool


@dataclass(frozen=True)
class Event:
    """An event's columns and its regression.

    Without a `status`, a missing time means that the event was not seen. `event_value` is the status, or the list of
    them, that means the event; it is needed unless the column is 0/1, true/false or yes/no. `formula`, `transform` and
    `smooth` replace those given to `fit`. `name` is for the terminal event, which otherwise takes its status column's.
    """

    time: str
    status: str | None = None
    event_value: Status | Sequence[Status] | None = None
    formula: str | None = None
    transform: str | None = None
    name: str | None = None
    smooth: int | str | None = None


@dataclass(frozen=True)
class Family:
    """A copula family, defined by the text of its `cdf` in `u`, `v` and one to three parameters.

    `parameters` gives each one's link, as in `{"a": "tanh"}`. The first has the edge's regression.
    """

    name: str
    cdf: str
    parameters: Mapping[str, str]


Candidates = str | Family | Sequence[str | Family]


@dataclass(frozen=True)
class Edge:
    """The dependence between a `pair` of events, `given` some others.

    `family` is a name, a `Family` or several of them, and `link` replaces their own. `formula` has the covariates of the
    copula parameter, and `tau` holds Kendall's tau fixed. Edges of one tree with the same `pool` share their coefficients.
    """

    pair: Sequence[str]
    given: Sequence[str] = ()
    family: Candidates | None = None
    formula: str | None = None
    link: str | None = None
    tau: float | None = None
    pool: str | None = None


EventLike = Event | str | Sequence[Any]


def event_keys(event: EventLike, name: str | None, formula: str | None, transform: str | None) -> dict[str, Any]:
    if isinstance(event, str):
        event = Event(event)
    elif isinstance(event, Sequence) and 1 <= len(event) <= 3:
        event = Event(*event)
    if not isinstance(event, Event):
        raise InputError(f"an event is (time, status), (time, status, value), a time or an Event, and not {event!r}")
    own = replace(
        event,
        name=name or event.name,
        formula=formula if event.formula is None else event.formula,
        transform=event.transform or transform,
    )
    return asdict(own)


def edge_keys(edge: Edge) -> dict[str, Any]:
    if not isinstance(edge, Edge):
        raise InputError(f"`edges` must be a list of metic.Edge, and holds {edge!r}")
    return asdict(replace(edge, family=candidate_names(edge.family)))


def listed(candidates: Candidates | None) -> list[str | Family]:
    if candidates is None:
        return []
    return list(candidates) if isinstance(candidates, Iterable) and not isinstance(candidates, str) else [candidates]


def candidate_names(candidates: Candidates | None) -> list[str] | None:
    if candidates is None:
        return None
    return [own.name if isinstance(own, Family) else own for own in listed(candidates)]


def definitions(
    families: Family | Sequence[Family], transforms: Mapping[str, str] | None, named: Sequence[Candidates | None] = ()
) -> dict[str, Any]:
    """The keys that define families and transformations, with any `Family` that is `named` as a candidate."""
    defined: list[Family] = []
    for family in listed(families):
        if not isinstance(family, Family):
            raise InputError(f"`families` must be a list of metic.Family, and holds {family!r}")
        defined.append(family)
    for candidates in named:
        defined += [own for own in listed(candidates) if isinstance(own, Family) and own not in defined]
    blocks = [
        {
            "name": family.name,
            "cdf": family.cdf,
            "parameters": [{"name": name, "link": link} for name, link in family.parameters.items()],
        }
        for family in defined
    ]
    typed = [{"name": name, "g": g} for name, g in (transforms or {}).items()]
    return {key: found for key, found in [("family", blocks), ("transform", typed)] if found}
