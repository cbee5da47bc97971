"""The restrictions on networks whose nodes have positions and no names."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.rules import Rules, no_rules
from dbnad_pymc.paper.kernels import dag

#: Pairs (parent, child) of the nodes' positions.
Edges: TypeAlias = Iterable[tuple[int, int]]


class Restrictions(NamedTuple):
    """The keywords that restrict a network, in a form that can be compared and hashed."""

    forbidden_edges: tuple[tuple[int, int], ...]
    required_edges: tuple[tuple[int, int], ...]
    max_parents: int | None

    @classmethod
    def given(cls, forbidden: Edges, required: Edges, max_parents: int | None) -> "Restrictions":
        """Check a user's keywords."""
        most = None if max_parents is None else check_count("max_parents", max_parents, 0)
        return cls(_pairs("forbidden_edges", forbidden), _pairs("required_edges", required), most)

    @classmethod
    def of(cls, rules: Rules) -> "Restrictions":
        """Give the keywords that lead to these rules."""
        return cls.given(np.argwhere(~rules.allowed), np.argwhere(rules.required), rules[2])

    def rules(self, n: int) -> Rules:
        """Give the rules for networks of ``n`` nodes."""
        allowed, required, most = no_rules(n)
        for edge in (*self.forbidden_edges, *self.required_edges):
            if max(edge) >= n:
                raise InputError(f"The edge {edge} lies outside a network of {n} nodes.")
        for edge in self.forbidden_edges:
            allowed[edge] = False
        for edge in self.required_edges:
            required[edge] = True
        most = most if self.max_parents is None else min(most, self.max_parents)
        rules = Rules(allowed, required, most)
        if not dag.is_allowed(required, rules):
            raise InputError("required_edges hold a cycle, a forbidden edge or too many parents.")
        return rules


def _pairs(name: str, edges: Edges) -> tuple[tuple[int, int], ...]:
    label = f"A position in {name}"
    return tuple((check_count(label, one, 0), check_count(label, other, 0)) for one, other in edges)
