"""The order in which formulas are computed: in blocks, where work that repeats from stratum to stratum is one loop.

Strata meet at wide sums and at values that many formulas read. Cut there, the formulas fall into rounds, and each
round into pieces that do not read one another. Pieces that differ only in the slots that they read and write share
their code. No operation is changed, so a loop gives the same bits as the statements written out.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from sbmlvax.model.expr import Expr, walk

NODES_PER_BLOCK = 600  # the compiler's time grows faster than a function's length
WIDE = 8  # operands or readers from which a node counts as a meeting point
FEWEST_REPEATS = 6

Block = list[tuple[Expr, ...]]
"""[statement][repeat]. Code that is written out has one repeat."""


def in_blocks(roots: Iterable[Expr], role: Callable[[Expr], Hashable]) -> list[Block]:
    """Every root and every operation once, operands first. Nodes share a statement only if their `role` is equal."""
    wanted = dict.fromkeys(roots)
    nodes = [n for n in walk(wanted) if n.args or n in wanted]
    blocks: list[Block] = []
    single: list[Expr] = []
    for pieces in _rounds(nodes):
        alike: dict[Hashable, list[list[Expr]]] = defaultdict(list)
        for piece in pieces:
            alike[_form(piece, role)].append(piece)
        loops: list[Block] = []
        for repeats in alike.values():
            if len(repeats) >= FEWEST_REPEATS and sum(map(_size, repeats[0])) <= NODES_PER_BLOCK:
                loops += [list(zip(*run, strict=True)) for run in _by_shared_operands(repeats)]
            else:
                single += [n for piece in repeats for n in piece]
        if loops:
            blocks += [*_written_out(single), *loops]
            single = []
    return [*blocks, *_written_out(single)] if blocks else list(_written_out(nodes))


def places_for(outputs: Sequence[Expr]) -> list[int]:
    """Where to keep each output so that the repeats of a statement lie side by side, as vector registers need."""
    nodes = [n for block in in_blocks(outputs, set(outputs).__contains__) for repeats in block for n in repeats]
    rank = {n: i for i, n in enumerate(nodes)}
    order = sorted(range(len(outputs)), key=lambda i: rank[outputs[i]])
    return sorted(range(len(order)), key=order.__getitem__)


def _size(current: Expr) -> int:
    return max(1, len(current.args) - 1)


def _written_out(nodes: Sequence[Expr]) -> Iterator[Block]:
    block: Block = []
    size = 0
    for current in nodes:
        block.append((current,))
        size += _size(current)
        if size >= NODES_PER_BLOCK:
            yield block
            block, size = [], 0
    if block:
        yield block


def _rounds(nodes: Sequence[Expr]) -> list[list[list[Expr]]]:
    """[round][piece][node]. A node comes as late as its readers allow, so that few values wait in memory."""
    readers = Counter(arg for n in nodes for arg in n.args)
    round_of = dict.fromkeys(nodes, 0)
    for current in reversed(nodes):
        for arg in current.args:
            if arg.args:
                is_cut = len(current.args) >= WIDE or readers[arg] >= WIDE
                round_of[arg] = min(round_of[arg], round_of[current] - is_cut)
    leader = {n: n for n in nodes}

    def find(member: Expr) -> Expr:
        while leader[member] is not member:
            leader[member] = leader[leader[member]]
            member = leader[member]
        return member

    for current in nodes:
        for arg in current.args:
            if arg.args and round_of[arg] == round_of[current]:
                leader[find(arg)] = find(current)
    rounds: dict[int, dict[Expr, list[Expr]]] = defaultdict(lambda: defaultdict(list))
    for current in nodes:
        rounds[round_of[current]][find(current)].append(current)
    return [list(rounds[number].values()) for number in sorted(rounds)]


def _by_shared_operands(repeats: list[list[Expr]]) -> list[list[list[Expr]]]:
    """Pieces that read one of a few values, such as a rate for each strain, get a loop for each value.

    Their other slots then mostly advance evenly, and need no table.
    """
    for i, statement in enumerate(repeats[0]):
        for j in range(len(statement.args)):
            runs: dict[Expr, list[list[Expr]]] = defaultdict(list)
            for piece in repeats:
                runs[piece[i].args[j]].append(piece)
            if len(runs) > 1 and min(map(len, runs.values())) >= FEWEST_REPEATS:
                return [finer for run in runs.values() for finer in _by_shared_operands(run)]
    return [repeats]


def _form(piece: Sequence[Expr], role: Callable[[Expr], Hashable]) -> Hashable:
    """What is left of a piece without its slots."""
    position = {n: i for i, n in enumerate(piece) if n.args}

    def kind(operand: Expr) -> Hashable:
        if operand.args:
            return position.get(operand, "earlier")
        return operand if operand.op == "num" else operand.op

    return tuple(
        (n if n.op == "product" else n.op if n.args else kind(n), tuple(map(kind, n.args)), role(n)) for n in piece
    )
