"""Which variables of a file make up the model."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from polezero.errors import FileFormatError, ModelError
from polezero.io.variables import Variables, dimensions

Names: TypeAlias = str | Mapping[str, str | None] | None


class Layout(NamedTuple):
    """One way to store a model: the roles that must be there, and those that may."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


# In order of preference. M and K beside A tell what D and a missing E mean.
LAYOUTS = {
    "state space": Layout(("A", "B"), ("C", "D", "E", "M", "K")),
    "second order": Layout(("M", "K", "B"), ("C", "Cp", "Cv", "D", "E")),
    "packed": Layout(("ABCD", "nx")),
    "pencil": Layout(("A", "E"), ("C",)),
    "rational": Layout(("num", "den")),
    "factored": Layout(("zeros", "poles", "gain"), ("exponent",)),
    "polynomial": Layout(("coefficients",)),
    "polynomial system": Layout(("T", "U", "V"), ("W",)),
}
_ROLES = (*dict.fromkeys(role for each in LAYOUTS.values() for role in sum(each, ())), "dt")
_SYNONYMS = {"dt": "Ts", "zeros": "z", "poles": "p", "gain": "k"}
_SHOWN = 12


class Choice(NamedTuple):
    """A layout, the variable in each of its roles, and what the user should know about them."""

    layout: str
    names: dict[str, str]
    notes: list[str]


def choose(variables: Variables, names: Names, default: str | None = None) -> Choice:
    """The model that `names` asks for. Without it: that of the pattern `default`, or the one."""
    index = _Index(variables)
    if isinstance(names, str):
        return index.by_pattern(names if "*" in names else f"{names}.*")
    if names is not None and not isinstance(names, Mapping):
        raise ModelError(f"names must be a pattern such as 'plant.*' or a dict, not {names!r}")
    if names:
        return index.by_mapping(names, default)
    if default is not None:
        return index.by_pattern(default)
    pattern = index.sole_pattern()
    choice = index.by_pattern(pattern)
    if others := [each for each in index.patterns() if each != pattern]:
        choice.notes.append(f"it also holds {_listed(others)}; names={others[0]!r} selects that")
    return choice


class _Index:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._folded = {name.lower(): name for name in variables}

    def roles(self, pattern: str) -> dict[str, str]:
        """The variable for each role, when * in the pattern stands for the usual name."""
        before, _, after = pattern.partition("*")
        # Where a and A are both there, they belong to different models.
        exact = all(before + name + after in self._variables for name in "AaBb")
        found: dict[str, str] = {}
        for role in _ROLES:
            for usual in role, _SYNONYMS.get(role, role):
                name = before + usual + after
                if name not in self._variables and not (exact and len(role) == 1):
                    name = self._folded.get(name.lower(), name)
                if name in self._variables:
                    found.setdefault(role, name)
        if after and "dt" not in found and "dt" in (shared := self.roles(before + "*")):
            found["dt"] = shared["dt"]
        return found

    def patterns(self) -> list[str]:
        """Every pattern under which there is a model."""
        first = "|".join({layout.required[0] for layout in LAYOUTS.values()} - {"T"})
        candidates = dict.fromkeys(
            f"{name[: hit.start()]}*{name[hit.end() :]}"
            for name in self._variables
            for hit in re.finditer(first, name, re.IGNORECASE)
        )
        candidates |= dict.fromkeys(map(_container, self._variables))
        return [each for each in candidates if _layout(self.roles(each))]

    def sole_pattern(self) -> str:
        if _layout(self.roles("*")):
            return "*"
        patterns = self.patterns()
        # A prefix only groups the names. A suffix, as in Ad, may say something that we cannot.
        groups = [each for each in patterns if re.search(r"[-_. ]\*$", each)]
        if len(groups) == 1:
            return groups[0]
        if patterns:
            what = "several models:" if groups else "no model under the usual names, but one as"
            raise FileFormatError(f"holds {what} {_listed(patterns)}; try names={patterns[0]!r}")
        raise self._nothing("")

    def by_pattern(self, pattern: str) -> Choice:
        roles = self.roles(pattern)
        if layout := _layout(roles):
            return _choice(layout, roles, [])
        raise self._nothing(f" named {pattern!r}")

    def by_mapping(self, names: Mapping[str, str | None], default: str | None) -> Choice:
        given = {role: name for role, name in names.items() if name is not None}
        for role in names:
            if role not in _ROLES:
                raise ModelError(f"{role!r} is not a role; these are: {', '.join(_ROLES)}")
            if role in given and given[role] not in self._variables:
                raise FileFormatError(f"has no variable {given[role]!r}; {self._contents()}")
        for pattern in self._homes(given.values(), default):
            usual, notes = self.roles(pattern), []
            if "A" in given and usual.get("A", given["A"]) not in given.values():
                notes.append(f"only the variables named are read, as {usual['A']} is another model")
                usual = {}
            roles = {
                role: name
                for role, name in usual.items()
                if role not in names and name not in given.values()
            }
            if layout := _layout(roles | given, given):
                if layout == "state space" and {"M", "K"} <= set(given):
                    layout = "second order"
                return _choice(layout, roles | given, notes)
        raise self._nothing(" with these names")

    def _homes(self, given: Iterable[str], default: str | None) -> Iterator[str]:
        """Where to look for the roles that a mapping leaves open."""
        yield default or next(map(_container, given), "*")
        if len(patterns := self.patterns()) == 1:
            yield patterns[0]

    def _nothing(self, qualifier: str) -> FileFormatError:
        for name, variable in self._variables.items():
            if variable.problem and "model.mat" in variable.problem:  # advice on saving it
                return FileFormatError(f"{name} {variable.problem}")
        return FileFormatError(
            f"holds no model{qualifier}, which takes A and B, or M, K and B, or A and E, or num "
            f"and den; {self._contents()}"
        )

    def _contents(self) -> str:
        described = [
            f"{name} ({dimensions(variable.shape)})" if variable.shape else name
            for name, variable in self._variables.items()
        ]
        if not described:
            return "it has no matrices"
        return f"it has {_listed(described)}; give them roles with names={{'A': ..., 'B': ...}}"


def _container(name: str) -> str:
    """The pattern of the struct that holds a variable."""
    return "".join(name.rpartition(".")[:2]) + "*"


def _layout(roles: Mapping[str, str], given: Iterable[str] = ()) -> str | None:
    for name, (required, optional) in LAYOUTS.items():
        if all(role in roles for role in required) and set(given) <= {*required, *optional, "dt"}:
            return name
    return None


def _choice(layout: str, roles: dict[str, str], notes: list[str]) -> Choice:
    used = (*sum(LAYOUTS[layout], ()), "dt")
    return Choice(layout, {role: name for role, name in roles.items() if role in used}, notes)


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more
