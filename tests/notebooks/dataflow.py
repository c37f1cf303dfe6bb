"""Which names each cell of a notebook takes from the cells above it, and which it changes. Nothing is run."""

import ast

from brainstates.notebook.source import global_names

CHANGING = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "sort", "update"}
SCOPES = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def free_names(node):
    """The notebook's names that a function or a comprehension uses."""
    return global_names(ast.unparse(node))


def root(node):
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", None)


def changes_owner(call):
    return getattr(call.func, "attr", "") in CHANGING and root(call.func) not in ("np", None)


class Cell(ast.NodeVisitor):
    """`functions` and `generators` come from the cells above. A list that a function grows is one of the latter."""

    def __init__(self, source, functions, generators):
        self.functions, self.generators = functions, generators
        self.reads, self.binds, self.changes, self.own, self.rewound = set(), set(), set(), set(), set()
        self.visit(ast.parse(source))

    def read(self, name, seen=()):
        if name not in self.own:
            self.reads.add(name)
            if name in self.generators - self.rewound:  # a draw moves it on
                self.changes.add(name)
        for other in self.functions.get(name, set()) - {name, *seen}:
            self.read(other, (*seen, name))

    def bind(self, name):
        self.own.add(name)
        self.binds.add(name)
        self.functions.pop(name, None)

    def visit(self, node):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            self.bind(node.name)
            self.functions[node.name] = free_names(node)
            grown = {root(one.func) for one in ast.walk(node) if isinstance(one, ast.Call) and changes_owner(one)}
            self.generators |= grown & self.functions[node.name]
        elif isinstance(node, SCOPES):
            for name in free_names(node):
                self.read(name)
        else:
            super().visit(node)

    def visit_alias(self, node):
        self.own.add(node.asname or node.name)

    def visit_Name(self, node):
        if not isinstance(node.ctx, ast.Store):
            self.read(node.id)
        if not isinstance(node.ctx, ast.Load):
            self.bind(node.id)

    def visit_Subscript(self, node):
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load) and root(node) not in self.own:
            self.changes.add(root(node))

    def visit_Call(self, node):
        if ast.unparse(node.func) == "job.rewind":
            self.rewound.add(node.args[0].id)
        self.generic_visit(node)
        if changes_owner(node) and root(node.func) not in self.own:
            self.changes.add(root(node.func))

    def visit_Assign(self, node):
        self.visit(node.value)
        for target in node.targets:
            self.visit(target)
            both = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
            for name, value in zip(target.elts, node.value.elts) if both else [(target, node.value)]:
                if isinstance(value, ast.Call) and ast.unparse(value.func).endswith("default_rng"):
                    self.generators.add(name.id)

    def visit_NamedExpr(self, node):
        self.visit(node.value)
        self.visit(node.target)

    def visit_AugAssign(self, node):
        self.read(root(node.target))
        self.visit_NamedExpr(node)

    def branch(self, *nodes):
        """The names that are this cell's own after statements that may not run."""
        before = set(self.own)
        for node in nodes:
            self.visit(node)
        after, self.own = self.own, before
        return after

    def visit_If(self, node):
        self.visit(node.test)
        self.own = self.branch(*node.body) & self.branch(*node.orelse)

    def visit_For(self, node):
        self.visit(node.iter)
        self.own = self.branch(node.target, *node.body)


def faults(sources):
    """Each (cell, name, later cell or the same one) where running a cell again would find the name changed."""
    functions, generators = {}, set()
    cells = {number: Cell(source, functions, generators) for number, source in sources.items()}
    return [
        (number, name, later)
        for number, cell in cells.items()
        for name in sorted(cell.reads)
        if any(name in cells[above].binds for above in cells if above < number)
        for later in cells
        if later >= number and name in cells[later].binds | cells[later].changes
        if not (name in cell.rewound and name not in cells[later].binds)
    ]
