"""Follows the few MATLAB statements that case files use, and refuses any other by its line.

Skipping a statement would be a silent misread: many feeders list kW and ohms, and convert them further down.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.data.matpower.columns import INDEX_FUNCTIONS
from gridlang.data.matpower.expressions import Evaluator, Variable
from gridlang.data.matpower.tokens import Token, Tokens

_SEPARATORS = (";", ",", "\n")
_OPENS_A_BLOCK = ("if", "for", "parfor", "while", "switch", "try")
_CLOSES_A_BLOCK = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")


def run_case_file(tokens: Tokens) -> dict[str, Variable]:
    """The fields of the case that the file returns, by name."""
    script = _Script(tokens)
    outputs = script.run()
    variables = script.evaluator.variables
    if len(outputs) > 1:  # Version 1 of the format returns its matrices one by one.
        return {name: variables[name] for name in outputs if name in variables}
    prefix = f"{outputs[0]}."
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


class _ReturnedError(Exception):
    """The file reached `return`."""


class _Script:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.evaluator = Evaluator(tokens)

    def run(self) -> list[str]:
        """Gives the names of the function's outputs."""
        self._skip_separators()
        outputs = self._function_header() if self.tokens.accept("function") else ["mpc"]
        try:
            self._block()
        except _ReturnedError:
            return outputs
        self.tokens.accept("end", "endfunction")
        self._skip_separators()
        if self.tokens.next.kind != "end":
            raise self.tokens.unexpected()
        return outputs

    def _function_header(self) -> list[str]:
        outputs = self._names() if self.tokens.accept("[") else [self._name()]
        self.tokens.expect("=")
        self._name()
        # Files are often renamed to something that is no MATLAB name, such as `case-5`, and the header with them.
        while self.tokens.next.text not in (*_SEPARATORS, ""):
            self.tokens.take()
        return [output.text for output in outputs]

    def _block(self) -> None:
        self._skip_separators()
        while self.tokens.next.text not in (*_CLOSES_A_BLOCK, "else", "elseif", ""):
            self._statement()
            if self.tokens.next.text not in (*_SEPARATORS, ""):
                raise self.tokens.unexpected()
            self._skip_separators()

    def _statement(self) -> None:
        if self.tokens.accept("["):
            self._name_columns()
            return
        name = self._name()
        if name.text == "return":
            raise _ReturnedError
        if name.text == "if":
            with self.evaluator.nested():
                self._conditional()
        elif name.text == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self._define(name, constants)
        elif self.tokens.accept("="):
            self._assign(name)
        elif self.tokens.next.text == "(" and name.text in self.evaluator.variables:
            self._assign_entries(name)
        else:
            raise self.tokens.unsupported(name, f"a statement that starts with `{name.text}`")

    def _assign(self, name: Token) -> None:
        variables = self.evaluator.variables
        value = self.evaluator.value(name)
        for field in [known for known in variables if known.startswith(f"{name.text}.")]:
            del variables[field]
        variables[name.text] = value

    def _assign_entries(self, name: Token) -> None:
        index = self.evaluator.subscripts(name)
        equals = self.tokens.expect("=")
        new, values = self.evaluator.expression(), self.evaluator.numbers(name).copy()
        shape = values[index].shape
        if new.size != 1 and new.squeeze().shape != values[index].squeeze().shape:
            raise self.tokens.unsupported(equals, "an assignment whose two sides differ in size")
        values[index] = new if new.size == 1 else new.reshape(shape)
        self.evaluator.variables[name.text] = replace(self.evaluator.variables[name.text], values=values)

    def _name_columns(self) -> None:
        """`[PQ, PV, ...] = idx_bus`: the values go by position, whatever the names."""
        names = self._names()
        self.tokens.expect("=")
        function = self._name()
        constants = INDEX_FUNCTIONS.get(function.text, {})
        if len(names) > len(constants):
            raise self.tokens.unsupported(function, f"this call of `{function.text}`")
        self._define(function, {name.text: value for name, value in zip(names, constants.values(), strict=False)})

    def _define(self, at: Token, constants: dict[str, int]) -> None:
        for name, value in constants.items():
            self.evaluator.variables[name] = Variable(np.array([[float(value)]]), at)

    def _conditional(self) -> None:
        taken = self._branch(self._condition())
        while self.tokens.accept("elseif"):
            taken |= self._branch(not taken and self._condition())
        if self.tokens.accept("else"):
            self._branch(not taken)
        if not self.tokens.accept("end", "endif"):
            raise self.tokens.unexpected()

    def _condition(self) -> bool:
        first, value = self.tokens.next, self.evaluator.expression()
        if value.size != 1 or np.isnan(value.item()) or self.tokens.next.text not in _SEPARATORS:
            raise self.tokens.unsupported(first, "a condition that is not a single number")
        return value.item() != 0

    def _branch(self, live: bool) -> bool:
        if live:
            self._block()
        else:
            self._skip_branch()
        return live

    def _skip_branch(self) -> None:
        blocks = brackets = 0
        while blocks or brackets or self.tokens.next.text not in (*_CLOSES_A_BLOCK, "else", "elseif"):
            if self.tokens.next.kind == "end":
                raise self.tokens.unexpected()
            word = self.tokens.take().text
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if not brackets:  # Within brackets, `end` is an index.
                blocks += (word in _OPENS_A_BLOCK) - (word in _CLOSES_A_BLOCK)

    def _names(self) -> list[Token]:
        names: list[Token] = []
        while not (names and self.tokens.accept("]")):
            names.append(self.tokens.accept("~") or self._name())
            self.tokens.accept(",")
        return names

    def _name(self) -> Token:
        if self.tokens.next.kind != "name":
            raise self.tokens.unexpected()
        return self.tokens.take()

    def _skip_separators(self) -> None:
        while self.tokens.accept(*_SEPARATORS):
            pass
